"use strict";
// Names come from users, so they only ever become text nodes or attribute values.

const PAGE_ROWS = 200;
const MOST_MARKS = 1500;
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800, 604800];
const PALETTE = ["#2f6fde", "#e08a1e", "#1a9e77", "#9a5bd6", "#d6549a", "#23a5c4", "#8a9a1b", "#a0683c"];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const airings = data.events.filter((event) => event.event === "airing");
const gaps = data.events.filter((event) => event.event === "gap");
const names = [...new Set([...data.references, ...airings.map((airing) => airing.reference)])].sort();
const colours = new Map(names.map((name, index) => [name, PALETTE[index] ?? `hsl(${index * 137.5} 55% 50%)`]));

const length = (event) => event.query_end - event.query_start;
const airtime = (events) => events.reduce((total, event) => total + length(event), 0);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const utc = (iso) => (iso ? iso.slice(0, 19).replace("T", " ") : "");

function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const lead = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
  return `${lead}:${(rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0")}`;
}

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat()) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function groupBy(events, key) {
  const groups = new Map();
  for (const event of events) {
    if (!groups.has(event[key])) groups.set(event[key], []);
    groups.get(event[key]).push(event);
  }
  return (name) => groups.get(name) ?? [];
}

const named = (name) => [html("span", { class: "swatch", style: `background:${colours.get(name)}` }), name];

// A column has a title, a `value` to sort by (or none), and optionally how to `show` a row.
function table(id, columns, rows, { limit = Infinity, onDraw = () => {} } = {}) {
  const view = { rows, limit, order: (list) => list, chosen: null };
  const style = (column) => (column.text ? { class: "text" } : {});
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

function alignmentPlot(airing) {
  const across = (time) => 4 + (96 * (time - airing.query_start)) / (length(airing) || 1);
  const up = (time) => 28 - (24 * (time - airing.reference_start)) / (airing.reference_end - airing.reference_start || 1);
  const points = airing.alignment.map(([query, reference, similarity]) =>
    svg("circle", { cx: across(query), cy: up(reference), r: 1.7, opacity: Math.max(0.15, similarity) }));
  const label = `${counted(points.length, "matching segment")}, reference ${clock(airing.reference_start, 1)} to ${clock(airing.reference_end, 1)}`;
  return svg("svg", { viewBox: "0 0 104 32", role: "img", fill: colours.get(airing.reference) },
    svg("title", {}, label), svg("line", { x1: 4, y1: 28, x2: 100, y2: 4 }), points);
}

let playing = null;
function stopPlaying() {
  byId("player").pause();
  if (playing) playing.textContent = "Play";
  playing = null;
}
byId("player").onended = stopPlaying;

function playButton(airing) {
  if (!airing.sound) return html("span", { class: "quiet" }, "not kept");
  const button = html("button", { class: "play" }, "Play");
  button.onclick = () => {
    const wasPlaying = playing === button;
    stopPlaying();
    if (wasPlaying) return;
    playing = button;
    button.textContent = "Stop";
    byId("player").src = `data:audio/mpeg;base64,${airing.sound}`;
    byId("player").play().catch(() => playing === button && stopPlaying());
  };
  return button;
}

function timeColumns(events) {
  const columns = [
    { title: "Source", text: true, value: (event) => event.query },
    { title: "Start", value: (event) => event.query_start, show: (event) => clock(event.query_start, 1) },
    { title: "Length", value: length, show: (event) => clock(length(event), 1) },
  ];
  if (events.some((event) => event.utc_start)) columns.splice(1, 0, { title: "UTC", value: (event) => utc(event.utc_start) });
  return columns;
}

function drawAirings() {
  const columns = [
    { title: "Reference", text: true, value: (airing) => airing.reference, show: (airing) => named(airing.reference) },
    ...timeColumns(airings),
    { title: "Coverage", value: (airing) => airing.coverage, show: (airing) => `${Math.round(100 * airing.coverage)}%` },
    { title: "Tempo", value: (airing) => airing.tempo, show: (airing) => airing.tempo.toFixed(2) },
    { title: "Score", value: (airing) => airing.score, show: (airing) => airing.score.toFixed(2) },
    { title: "Alignment", show: alignmentPlot },
    { title: "Listen", show: playButton },
  ];
  const onDraw = (shown, matching) => {
    byId("shown").textContent = airings.length ? `${shown} of ${airings.length} shown` : "None was found.";
    byId("more").hidden = shown >= matching;
  };
  const view = table("airings", columns, airings, { limit: PAGE_ROWS, onDraw });
  byId("more").onclick = () => {
    view.limit += PAGE_ROWS;
    view.draw();
  };
  byId("filter").oninput = () => {
    const words = byId("filter").value.toLowerCase().split(/\s+/);
    const text = (airing) => `${airing.reference} ${airing.query} ${utc(airing.utc_start)}`.toLowerCase();
    view.rows = airings.filter((airing) => words.every((word) => text(airing).includes(word)));
    view.draw();
  };
  window.onbeforeprint = () => {
    view.limit = Infinity;
    view.draw();
  };
  return function reveal(airing) {
    byId("filter").value = "";
    const limit = Math.max(view.limit, view.order(airings).indexOf(airing) + 1);
    Object.assign(view, { rows: airings, chosen: airing, limit });
    view.draw();
    document.querySelector(".chosen").scrollIntoView({ block: "center" });
  };
}

function axis(source) {
  const origin = source.utc_start ? Date.parse(source.utc_start) / 1000 : 0;
  const most = Math.max(3, Math.min(10, window.innerWidth / 110));
  const step = TICK_SECONDS.find((seconds) => source.seconds / seconds <= most) ?? source.seconds / most;
  const [from, to] = step >= 86400 ? [0, 10] : step >= 21600 ? [5, 16] : step >= 60 ? [11, 16] : [11, 19];
  const ticks = [];
  for (let time = Math.ceil(origin / step) * step; time < origin + 0.95 * source.seconds; time += step) {
    const label = source.utc_start ? utc(new Date(1000 * time).toISOString()).slice(from, to) : clock(time);
    ticks.push(html("span", { style: `left:${(100 * (time - origin)) / source.seconds}%` }, label));
  }
  return html("div", { class: "axis" }, ticks);
}

function timeline(source, found, missed, reveal) {
  const place = (event) => `left:${(100 * event.query_start) / source.seconds}%;width:${(100 * length(event)) / source.seconds}%`;
  const when = (event) => (event.utc_start ? `${utc(event.utc_start)} UTC` : clock(event.query_start));
  // Over weeks, many airings fall on one pixel, and one mark stands for them.
  const slots = new Map(found.map((airing) => [`${Math.floor((MOST_MARKS * airing.query_start) / source.seconds)} ${airing.reference}`, airing]));
  const marks = [...slots.values()].map((airing) => {
    const style = `${place(airing)};background:${colours.get(airing.reference)}`;
    const mark = html("button", { style, title: `${airing.reference}, ${when(airing)}`, tabindex: -1 });
    mark.onclick = () => reveal(airing);
    return mark;
  });
  const holes = missed.map((gap) => html("div", { class: "gap", style: place(gap), title: `Not listening from ${when(gap)}: ${gap.reason}` }));
  const facts = [
    `${clock(source.seconds)}${source.utc_start ? ` from ${utc(source.utc_start)} UTC` : ""}`,
    counted(found.length, "airing"),
    ...(missed.length ? [`${counted(missed.length, "gap")} (hatched)`] : []),
  ];
  const trouble = source.failure ?? (source.unheard_since && `Not heard since ${utc(source.unheard_since)} UTC`);
  return html("div", { class: "source" },
    html("div", { class: "caption" }, html("strong", {}, source.name), html("span", { class: "quiet" }, facts.join(" · "))),
    source.seconds ? [html("div", { class: "track" }, marks, holes), axis(source)] : [],
    trouble ? html("p", { class: "failure" }, trouble) : []);
}

function drawReferences() {
  const of = groupBy(airings, "reference");
  const whole = (name) => of(name).filter((airing) => airing.coverage >= 0.9).length;
  table("references", [
    { title: "Reference", text: true, value: (name) => name, show: named },
    { title: "Airings", value: (name) => of(name).length },
    { title: "In full", value: whole },
    { title: "Airtime", value: (name) => airtime(of(name)), show: (name) => clock(airtime(of(name)), 1) },
  ], [...names].sort((a, b) => of(b).length - of(a).length));
}

function drawTotals() {
  const span = data.sources.reduce((total, source) => total + source.seconds, 0);
  const totals = [
    ["Airings", airings.length.toLocaleString("en")],
    ["Airtime", clock(airtime(airings))],
    ["Listened", clock(Math.max(0, span - airtime(gaps)))],
    ["Not listening", clock(airtime(gaps))],
  ];
  fill(byId("totals"), {}, totals.map(([title, value]) => html("div", {}, html("dt", {}, title), html("dd", {}, value))));
  byId("about").textContent =
    `${data.catalog} · ${counted(data.reference_count, "reference")} · threshold ${data.threshold} · written ${utc(data.written)} UTC`;
}

drawTotals();
drawReferences();
const reveal = drawAirings();
const [airingsOf, gapsOf] = [groupBy(airings, "query"), groupBy(gaps, "query")];
fill(byId("timelines"), {}, data.sources.map((source) => timeline(source, airingsOf(source.name), gapsOf(source.name), reveal)));
byId("gap-section").hidden = !gaps.length;
table("gaps", [...timeColumns(gaps), { title: "Reason", text: true, value: (gap) => gap.reason }], gaps);
