function sortValue(cell) {
  return Number(cell.dataset.value?.replace("inf", "Infinity"));
}

// Cells without a number stay last, whichever way the column runs.
function sortTable(table, head) {
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  for (const other of head.parentNode.cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  const compare = (a, b) => {
    const [x, y] = [a, b].map(sortValue);
    if (!head.matches(".number")) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * ((x > y) - (x < y));
  };
  const rows = [...table.tBodies[0].rows];
  table.tBodies[0].append(...rows.sort((a, b) => compare(a.cells[head.cellIndex], b.cells[head.cellIndex])));
}

// A label such as tab:quick-ranking, which no other table of the report has.
const latexLabels = new Set();
function latexLabel(block) {
  const titles = [document.querySelector("h1"), block.closest("section")?.querySelector("h2"), block.querySelector(".title")];
  const words = titles.flatMap((title) => title?.textContent.toLowerCase().match(/[a-z0-9]+/g) ?? []);
  const stem = `tab:${words.join("-")}`;
  let label = stem;
  for (let count = 2; latexLabels.has(label); count++) label = `${stem}-${count}`;
  latexLabels.add(label);
  return label;
}

for (const block of document.querySelectorAll(".table")) {
  const table = block.querySelector("table");
  const texts = [".title", ".caption", ".reasons"].map((part) => block.querySelector(part)?.textContent);
  const caption = texts.filter(Boolean).map((text) => text.replace(/\.?$/, ".")).join(" ");
  const source = element("textarea", { hidden: true, readOnly: true, rows: 12, ariaLabel: "LaTeX source" });
  const button = element("button", { className: "export" }, "LaTeX");
  const label = latexLabel(block);
  const write = () => (source.value = latexTable(table, caption, label, intervals.checked));
  const intervals = element("input", { type: "checkbox", checked: true, onchange: write });
  const option = element("label", { className: "export", hidden: true }, intervals, " with intervals");
  button.onclick = () => {
    write();
    source.hidden = !source.hidden;
    option.hidden = source.hidden || !table.querySelector(".interval");
    source.select();
  };
  for (const head of table.tHead.rows[0].cells) {
    head.append(element("button", { title: "Sort" }, ...head.childNodes));
    head.onclick = () => {
      sortTable(table, head);
      write();
    };
  }
  block.querySelector(".caption").append(button, option);
  block.append(source);
}
