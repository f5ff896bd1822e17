"use strict";

// Children that are strings become text, never markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

for (const figure of document.querySelectorAll("figure")) {
  const download = figure.dataset.file;
  const link = element("a", { className: "export", download, href: figure.querySelector("img").src }, download);
  figure.querySelector("figcaption").append(link);
}
