// Sorting and filtering for every table of the page.
import { find, make } from "./dom.js";

/** Laying out thousands of rows takes seconds, so they come in batches. */
const ROWS_AT_ONCE = 200;
const ROWS_WORTH_A_FILTER = 10;

/**
 * The number that a cell sorts by, or NaN.
 * @param {HTMLTableCellElement | undefined} cell
 */
function numberIn(cell) {
  const time = cell?.querySelector("button")?.dataset.time;
  return parseFloat(time ?? (cell?.className === "n" ? cell.textContent.replaceAll(",", "") : ""));
}

/**
 * @param {HTMLTableRowElement[]} rows
 * @param {number} column
 * @param {number} direction 1 for ascending, -1 for descending; cells with no figure come last either way
 */
function sortedRows(rows, column, direction) {
  const natural = new Intl.Collator("en", { numeric: true });
  return rows
    .map((row) => ({ row, figure: numberIn(row.cells[column]), text: row.cells[column]?.textContent ?? "" }))
    .sort(
      (a, b) =>
        Number(isNaN(a.figure)) - Number(isNaN(b.figure)) ||
        direction * (a.figure - b.figure || natural.compare(a.text, b.text)),
    )
    .map(({ row }) => row);
}

/** @param {Element} card */
function makeSortable(card) {
  const body = find("tbody", HTMLTableSectionElement, card);
  const headings = [...card.querySelectorAll("th")];
  const filter = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const more = make("button", { className: "more" });
  let rows = [...body.rows];
  let shown = ROWS_AT_ONCE;
  const texts = new Map(
    rows.map((row) => [
      row,
      [...row.cells]
        .map((cell) => cell.textContent)
        .join(" ")
        .toLowerCase(),
    ]),
  );

  const refresh = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    const matching = rows.filter((row) => words.every((word) => texts.get(row)?.includes(word)));
    body.replaceChildren(...matching.slice(0, shown));
    more.hidden = matching.length <= shown;
    more.textContent = `Show more (${shown} of ${matching.length} rows shown)`;
  };

  headings.forEach((heading, column) => {
    const numeric = rows[0]?.cells[column]?.className === "n";
    heading.classList.toggle("n", numeric);
    heading.addEventListener("click", () => {
      const descending = heading.ariaSort ? heading.ariaSort === "ascending" : numeric;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = descending ? "descending" : "ascending";
      rows = sortedRows(rows, column, descending ? -1 : 1);
      refresh();
    });
  });
  filter.addEventListener("input", refresh);
  more.addEventListener("click", () => {
    shown *= 2;
    refresh();
  });
  if (rows.length > ROWS_WORTH_A_FILTER) find(".above", HTMLElement, card).append(filter);
  find(".scroll", HTMLElement, card).after(more);
  refresh();
}

document.querySelectorAll(".table").forEach(makeSortable);
