"use strict";
// Names come from users, so they only ever become text nodes or attribute values.

const PAGE_ROWS = 200;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const utc = (iso) => (iso ? iso.slice(0, 19).replace("T", " ") : "");

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat()) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A column has a title, a `value` to sort by (or none), and optionally how to `show` a row.
function table(id, columns, rows, { limit = Infinity, onDraw = () => {} } = {}) {
  const view = { rows, limit, order: (list) => list, chosen: null };
  const style = (column) => (column.text ? { class: column.wraps ? "text wraps" : "text" } : {});
  view.draw = () => {
    const shown = view.order(view.rows).slice(0, view.limit);
    const hint = (column, row) => (column.text ? { title: column.value(row) } : {}); // Long names are cut.
    const cells = (row) =>
      columns.map((column) => html("td", { ...style(column), ...hint(column, row) }, (column.show ?? column.value)(row)));
    const lines = shown.map((row) => html("tr", row === view.chosen ? { class: "chosen" } : {}, cells(row)));
    byId(id).tBodies[0].replaceWith(html("tbody", {}, lines));
    onDraw(shown.length, view.rows.length);
  };
  const headers = columns.map((column) => {
    if (!column.value) return html("th", style(column), column.title);
    const header = html("th", style(column), html("button", {}, column.title));
    header.onclick = () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const collator = new Intl.Collator(undefined, { numeric: true });
      const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
      view.order = (list) => [...list].sort((a, b) => sign * compare(column.value(a), column.value(b)));
      view.draw();
    };
    return header;
  });
  byId(id).tHead.append(html("tr", {}, headers));
  view.draw();
  return view;
}

const badge = (word) => html("span", { class: `badge ${word}` }, word);

function drawFigures(figures) {
  fill(byId("totals"), {}, figures.map(([title, value]) => html("div", {}, html("dt", {}, title), html("dd", {}, value))));
}

// A long table: shown a page at a time, and narrowed by the words in the filter.
function pagedTable(id, columns, rows, text) {
  const onDraw = (shown, matching) => {
    byId("shown").textContent = rows.length ? `${shown} of ${rows.length} shown` : "None was found.";
    byId("more").hidden = shown >= matching;
  };
  const view = table(id, columns, rows, { limit: PAGE_ROWS, onDraw });
  byId("more").onclick = () => {
    view.limit += PAGE_ROWS;
    view.draw();
  };
  byId("filter").oninput = () => {
    const words = byId("filter").value.toLowerCase().split(/\s+/);
    view.rows = rows.filter((row) => words.every((word) => text(row).toLowerCase().includes(word)));
    view.draw();
  };
  window.onbeforeprint = () => {
    view.limit = Infinity;
    view.draw();
  };
  return view;
}
