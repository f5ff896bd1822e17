const VIEWER_HEIGHT = 440;

function startViewer(root) {
  const examples = JSON.parse(root.querySelector("script").textContent);
  const reference = examples[0].reference;
  const titles = examples[0].views[0].frames.map((frame) => frame.title);
  const viewNames = [...new Set(examples.flatMap((example) => example.views.map((view) => view.name)))];
  const state = { example: 0, view: 0, frame: reference ? 1 : 0, flipped: false };

  const choices = (className, names, key) => {
    const buttons = names.map((name, i) => element("button", { onclick: () => choose(key, i) }, name));
    return element("div", { className: `choices ${className}` }, ...buttons);
  };
  const menu = element("select", { ariaLabel: "Example" }, ...examples.map((one) => element("option", {}, one.title)));
  const frames = choices("frames", titles, "frame");
  const views = choices("views", viewNames, "view");
  const stage = element("div", { className: "stage", tabIndex: 0, onclick: flip });
  const status = element("p", { className: "status", ariaLive: "polite" });
  const ramp = element("p", { className: "note ramp" });
  const caption = element("p", { className: "note" });
  const keys = `← → method, ↑ ↓ view, N next example. Space or a click on the image flips to ${titles[0]} and back.`;
  const help = element("p", { className: "note" }, keys);
  root.append(stage, element("div", { className: "controls" }, menu, frames, views, status, ramp, caption, help));

  function choose(key, index) {
    const count = { example: examples, view: viewNames, frame: titles }[key].length;
    Object.assign(state, { [key]: (index + count) % count, flipped: false });
    show();
  }

  function flip() {
    state.flipped = !state.flipped;
    show();
  }

  // The reference has no difference from itself, so there its magnitude is shown.
  function show() {
    const own = examples[state.example].views;
    const index = state.flipped ? 0 : state.frame;
    const frameOf = (view) => view.frames.find((frame) => frame.title === titles[index]);
    const view = own.find((one) => one.name === viewNames[state.view] && frameOf(one)) ?? own[0];
    const frame = frameOf(view);
    const words = [frame.title, view.name, frame.image ? frame.note : "failed"].filter(Boolean).join(" · ");
    stage.style.cssText = `aspect-ratio: ${view.aspect}; width: ${VIEWER_HEIGHT * view.aspect}px`;
    stage.replaceChildren(frame.image ? element("img", { src: frame.image, alt: words }) : "failed");
    status.textContent = words;
    caption.textContent = view.caption;
    ramp.replaceChildren(...(view.scale ? [view.scale.bottom, element("img", { src: view.scale.image, alt: "to" }), view.scale.top] : []));
    menu.selectedIndex = state.example;
    [...frames.children].forEach((button, i) => (button.ariaPressed = i === index));
    [...views.children].forEach((button, i) => (button.ariaPressed = viewNames[i] === view.name));
  }

  const actions = {
    ArrowLeft: () => choose("frame", state.frame - 1),
    ArrowRight: () => choose("frame", state.frame + 1),
    ArrowUp: () => choose("view", state.view - 1),
    ArrowDown: () => choose("view", state.view + 1),
    n: () => choose("example", state.example + 1),
    " ": flip,
  };
  menu.onchange = () => choose("example", menu.selectedIndex);
  root.onclick = (event) => event.target.matches("button") && stage.focus({ preventScroll: true });
  root.onkeydown = (event) => {
    const action = actions[event.key] ?? actions[event.key.toLowerCase()];
    const isNative = event.target === menu || (event.key === " " && event.target !== stage);
    if (!action || isNative || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    action();
  };
  show();
}

document.querySelectorAll(".viewer").forEach(startViewer);
