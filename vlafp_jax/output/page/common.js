"use strict";
// Names come from users, so they only ever become text nodes or attribute values.

const PAGE_ROWS = 200;
const TRAITS = ["text", "wraps", "leads", "bare", "isTime", "listens"];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const lead = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
  return `${lead}:${(rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0")}`;
}

function groupBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat()) if (child !== "") node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A column has a title, a `value` to sort by (or none), and optionally how to `show` a row.
// On a phone each row is a paragraph: one cell `leads`, and the others carry their title unless they are `bare`.
function table(id, columns, rows, { limit = Infinity, onDraw = () => {} } = {}) {
  const view = { rows, limit, order: (list) => list, chosen: null };
  const style = (column, ...more) => ({ class: [...TRAITS.filter((trait) => column[trait]), ...more].join(" ") });
  view.draw = () => {
    const shown = view.order(view.rows).slice(0, view.limit);
    const cell = (column, row) =>
      html("td", { ...style(column, column.isIdle?.(row) ? "idle" : ""), "data-label": column.title }, (column.show ?? column.value)(row));
    const cells = (row) => columns.map((column) => cell(column, row));
    const lines = shown.map((row) => html("tr", row === view.chosen ? { class: "chosen" } : {}, cells(row)));
    byId(id).tBodies[0].replaceWith(html("tbody", {}, lines));
    onDraw(shown.length, view.rows.length);
  };
  const headers = columns.map((column) => {
    if (!column.value) return html("th", style(column), column.title);
    const header = html("th", style(column), html("button", {}, column.title), html("span", { class: "printed" }, column.title));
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

const badge = (kind, text = kind) => html("span", { class: `badge ${kind}` }, text);

// Under the title, and over every printed page.
function describe(subtitle, heading) {
  byId("about").textContent = subtitle;
  document.documentElement.style.setProperty("--heading", JSON.stringify(`${document.title} · ${heading}`));
}

let playing = null;
function stopPlaying() {
  byId("player").pause();
  if (playing) playing.textContent = playing.value;
  playing = null;
}
byId("player").onended = stopPlaying;

function playButton(sound, label, lacking) {
  if (!sound) return html("span", { class: "quiet" }, lacking);
  const button = html("button", { class: label === "Play" ? "play" : "part", value: label }, label);
  button.onclick = () => {
    const wasPlaying = playing === button;
    stopPlaying();
    if (wasPlaying) return;
    playing = button;
    button.textContent = "Stop";
    byId("player").src = `data:audio/mpeg;base64,${sound}`;
    byId("player").play().catch(() => playing === button && stopPlaying());
  };
  return button;
}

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
