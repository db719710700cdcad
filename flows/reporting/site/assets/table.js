// Sorts, searches and filters the table of regions.
"use strict";
{
  const FIRST_ROWS = 50;
  const table = document.querySelector("table.regions");
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  const search = document.querySelector(".search input");
  const showAll = document.querySelector(".show-all");
  const trendButtons = [...document.querySelectorAll(".tally button")];
  const collator = new Intl.Collator(undefined, { numeric: true });

  // Without case or Latin accents, so that "sao" finds São Paulo.
  const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const describe = (element) => ({
    element,
    name: element.querySelector("a").textContent,
    text: plain(element.cells[0].textContent),
    // The tally counts neither a total nor a part, so its buttons find neither.
    trend: element.className ? null : element.cells[1].textContent,
  });
  const rows = [...body.rows].map(describe);
  let trend = null;
  let limit = FIRST_ROWS;

  function show() {
    const wanted = plain(search.value.trim());
    const found = rows.filter((row) => row.text.includes(wanted) && (!trend || row.trend === trend));
    body.replaceChildren(...found.slice(0, limit).map((row) => row.element));
    showAll.hidden = found.length <= limit;
    showAll.textContent = `Show all ${found.length.toLocaleString("en")} rows`;
    document.querySelector(".search output").value =
      found.length === rows.length ? "" : `${found.length || "None"} of ${rows.length} rows`;
    for (const button of trendButtons) {
      button.setAttribute("aria-pressed", button.dataset.trend === trend);
    }
  }

  // Names start from A, numbers from the highest, and what is unknown always comes last.
  function sortBy(heading) {
    const column = heading.cellIndex;
    const before = heading.getAttribute("aria-sort");
    const ascending = before ? before === "descending" : column === 0;
    const sign = ascending ? 1 : -1;
    const value = (row) => parseFloat(row.element.cells[column].dataset.sort);
    rows.sort((a, b) =>
      column === 0
        ? sign * collator.compare(a.name, b.name)
        : isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0,
    );
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    show();
  }

  for (const heading of headings) {
    heading.querySelector("button")?.addEventListener("click", () => sortBy(heading));
  }
  for (const button of trendButtons) {
    button.addEventListener("click", () => {
      trend = trend === button.dataset.trend ? null : button.dataset.trend;
      show();
    });
  }
  function showEveryRow() {
    limit = Infinity;
    show();
  }
  search.addEventListener("input", show);
  showAll.addEventListener("click", showEveryRow);
  addEventListener("beforeprint", showEveryRow);
  show();

  // The later rows of a long table come as gzipped HTML, escaped as the first ones are.
  async function addRows(packed) {
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const html = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const later = document.createElement("tbody");
    later.innerHTML = await new Response(html).text();
    for (const element of later.rows) rows.push(describe(element));
    document.getElementById("rows-left-out").remove();
    show();
  }
  const more = document.getElementById("more-rows");
  if (more) addRows(more.textContent);
}
