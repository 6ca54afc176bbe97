// A click on a header sorts by it. Cells that hold no number go last either way.
function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  const rows = Array.from(body.rows, (row) => {
    const text = row.cells[header.cellIndex].textContent;
    return { row, text, value: parseFloat(text.replace(/,/g, "")) };
  });
  rows.sort(header.classList.contains("n")
    ? (a, b) => isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value) || 0
    : (a, b) => sign * collator.compare(a.text, b.text));
  for (const { row } of rows) body.appendChild(row);
}

for (const header of document.querySelectorAll(".sortable th")) {
  header.addEventListener("click", () => sortBy(header));
  header.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(header));
}
