const LATEX_SYMBOLS = {
  "\\": "\\textbackslash{}", "~": "\\textasciitilde{}", "^": "\\textasciicircum{}",
  "<": "\\textless{}", ">": "\\textgreater{}", "|": "\\textbar{}", '"': "\\textquotedbl{}",
  // After the end of a row, a bare bracket or star would be read as its argument.
  "[": "{[}", "]": "{]}", "*": "{*}",
  "−": "$-$", "–": "--", "…": "\\dots{}", "±": "$\\pm$", "×": "$\\times$", "≤": "$\\leq$", "≥": "$\\geq$",
  "≈": "$\\approx$", "∞": "$\\infty$", "√": "$\\surd$", "↑": "$\\uparrow$", "↓": "$\\downarrow$",
  "→": "$\\rightarrow$", "°": "$^\\circ$", "²": "$^2$", "³": "$^3$", "Δ": "$\\Delta$", "α": "$\\alpha$",
  "β": "$\\beta$", "λ": "$\\lambda$", "μ": "$\\mu$", "π": "$\\pi$", "ρ": "$\\rho$", "σ": "$\\sigma$",
  "ℓ": "$\\ell$", "†": "\\dag{}", "·": "$\\cdot$", "\u00a0": "~",
};
const LATEX_LONG_TEXT = 40;

function latexText(text) {
  const escape = (letter) => LATEX_SYMBOLS[letter] ?? ("&%$#_{}".includes(letter) ? "\\" + letter : letter);
  return [...text.trim().replace(/\s+/g, " ")].map(escape).join("");
}

function latexCell(cell, intervals) {
  const shown = [...cell.children].filter((part) => intervals || !part.matches(".interval"));
  const parts = shown.map((part) => {
    const text = latexText(part.textContent);
    return part.matches("b") ? `\\textbf{${text}}` : part.matches(".remark") ? `(${text})` : text;
  });
  return parts.join(" ");
}

// The rows in the order in which they are shown. Columns of long text share part of the line.
function latexTable(table, caption, label, intervals) {
  const heads = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  const long = heads.map(
    (head, i) => !head.matches(".number") && rows.some((row) => row.cells[i].textContent.length > LATEX_LONG_TEXT),
  );
  const share = (0.55 / long.filter(Boolean).length).toFixed(2);
  const columns = heads.map((head, i) => (long[i] ? `p{${share}\\linewidth}` : head.matches(".number") ? "r" : "l"));
  const line = (cells) => [...cells].map((cell) => latexCell(cell, intervals)).join(" & ") + " \\\\";
  return [
    "% Needs \\usepackage{booktabs, graphicx} and \\usepackage[T1]{fontenc}.",
    "\\begin{table}",
    "\\centering",
    `\\caption{${latexText(intervals ? caption : caption.replace(/, with 95% bootstrap intervals/, ""))}}`,
    `\\label{${label}}`,
    "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{" + "%",
    `\\begin{tabular}{${columns.join("")}}`,
    "\\toprule",
    line(heads),
    "\\midrule",
    ...rows.map((row) => line(row.cells)),
    "\\bottomrule",
    "\\end{tabular}}",
    "\\end{table}",
    "",
  ].join("\n");
}
