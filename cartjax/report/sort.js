// A click on a heading sorts by that column, and another reverses it. Blanks stay last.
// A percentage too large to read is written as a factor, such as ×25 or ÷80.
const valueOf = (text) => {
  const number = parseFloat(text.replaceAll(",", "").replace(/^[<×÷]/, ""));
  return { "×": 100 * (number - 1), "÷": 100 * (1 / number - 1) }[text[0]] ?? number;
};
for (const table of document.querySelectorAll("table.sortable")) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    if (!heading.textContent) return;
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    const textOf = (row) => {
      const last = column === headings.length - 1;
      const cell = row.cells[last ? row.cells.length - 1 : column];
      return cell && cell.className === heading.className ? cell.textContent : "";
    };
    const numberOf = (text) =>
      heading.classList.contains("number") && !/^\d{4}-\d/.test(text) ? valueOf(text) : NaN;
    button.addEventListener("click", () => {
      const way = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((other) => (other.ariaSort = null));
      heading.ariaSort = way > 0 ? "ascending" : "descending";
      const rows = [...table.tBodies[0].rows].sort((one, other) => {
        const [a, b] = [textOf(one), textOf(other)];
        if (!a || !b) return !a - !b;
        const gap = numberOf(a) - numberOf(b);
        return way * (Number.isNaN(gap) ? a.localeCompare(b, "en", { numeric: true }) : gap);
      });
      table.tBodies[0].append(...rows);
    });
  });
}
