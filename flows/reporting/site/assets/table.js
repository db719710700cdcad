// Sorts, searches and filters the table of regions. Its caption always says what it leaves out.
"use strict";
{
  // A table is cut short only where that hides more than it shows.
  const FIRST_ROWS = 100;
  const table = document.querySelector("table.regions");
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  const search = document.querySelector(".search input");
  const menus = [...document.querySelectorAll(".search select")];
  const showAll = document.querySelector(".show-all");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const count = (number) => number.toLocaleString("en");

  // Without case or Latin accents, so that "sao" finds São Paulo.
  const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const describe = (element) => ({
    element,
    name: element.querySelector("a").textContent,
    text: plain(`${element.cells[0].textContent} ${element.dataset.code ?? ""}`),
    source: element.dataset.source,
    trend: element.cells[1].textContent,
  });
  const rows = [...body.rows].map(describe);
  let isWhole = false;

  function show() {
    const wanted = search.value.trim();
    const [sought, chosen] = [plain(wanted), menus.filter((menu) => menu.value)];
    const found = rows.filter(
      (row) => row.text.includes(sought) && chosen.every((menu) => row[menu.name] === menu.value),
    );
    const shown = isWhole || found.length <= 2 * FIRST_ROWS ? found : found.slice(0, FIRST_ROWS);
    body.replaceChildren(...shown.map((row) => row.element));
    table.classList.toggle("one-source", chosen.some((menu) => menu.name === "source"));
    showAll.hidden = shown === found;
    showAll.textContent = `Show all ${count(found.length)} rows`;
    const reasons = chosen.map((menu) => menu.selectedOptions[0].text);
    if (wanted) reasons.push(`matching “${wanted}”`);
    if (shown !== found) reasons.push(`the first ${FIRST_ROWS}`);
    table.caption.textContent = reasons.length
      ? `Showing ${count(shown.length)} of ${count(rows.length)} rows: ${reasons.join("; ")}.`
      : "";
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
  for (const control of [search, ...menus]) control.addEventListener("input", show);
  showAll.addEventListener("click", () => {
    isWhole = true;
    show();
  });
  // After Back, the browser fills the controls in again only once the page has loaded.
  addEventListener("pageshow", () => setTimeout(show));
  document.querySelector(".search").hidden = false;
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
