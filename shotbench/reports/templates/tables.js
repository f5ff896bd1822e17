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

for (const block of document.querySelectorAll(".table")) {
  const table = block.querySelector("table");
  const texts = [".title", ".caption", ".reasons"].map((part) => block.querySelector(part)?.textContent);
  const caption = texts.filter(Boolean).map((text) => text.replace(/\.?$/, ".")).join(" ");
  const source = element("textarea", { hidden: true, readOnly: true, rows: 12, ariaLabel: "LaTeX source" });
  const button = element("button", { className: "export" }, "LaTeX");
  button.onclick = () => {
    source.value = latexTable(table, caption);
    source.hidden = !source.hidden;
    source.select();
  };
  for (const head of table.tHead.rows[0].cells) {
    head.append(element("button", { title: "Sort" }, ...head.childNodes));
    head.onclick = () => {
      sortTable(table, head);
      source.value = latexTable(table, caption);
    };
  }
  block.querySelector(".caption").append(button);
  block.append(source);
}
