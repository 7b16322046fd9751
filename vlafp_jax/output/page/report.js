const MOST_MARKS = 1500;
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800, 604800];
const PALETTE = ["#2f6fde", "#e08a1e", "#1a9e77", "#9a5bd6", "#d6549a", "#23a5c4", "#8a9a1b", "#a0683c"];

const airings = data.events.filter((event) => event.event === "airing");
const gaps = data.events.filter((event) => event.event === "gap");
const notes = new Map([...data.references, ...airings.map((airing) => [airing.reference, airing.metadata])]);
const names = [...notes.keys()].sort();
const colours = new Map(names.map((name, index) => [name, PALETTE[index] ?? `hsl(${index * 137.5} 55% 50%)`]));

const length = (event) => event.query_end - event.query_start;
const airtime = (events) => events.reduce((total, event) => total + length(event), 0);

// The run's zone, from its offsets. A time shows its own where the clocks changed.
const offsetAt = (seconds) => (data.offsets.findLast(([from]) => from <= seconds) ?? data.offsets[0])[1];
const wall = (seconds) => new Date(1000 * (seconds + offsetAt(seconds))).toISOString().slice(0, 19).replace("T", " ");
function zoneOf(seconds) {
  const offset = offsetAt(seconds);
  return data.offsets.length > 1 ? ` ${offset < 0 ? "-" : "+"}${new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16)}` : "";
}
function local(iso) {
  const seconds = Math.round(Date.parse(iso) / 1000);
  return iso ? wall(seconds) + zoneOf(seconds) : "";
}

function eventsBy(events, field) {
  const groups = groupBy(events, (event) => event[field]);
  return (name) => groups.get(name) ?? [];
}

const named = (name) => [html("span", { class: "swatch", style: `background:${colours.get(name)}` }), name];

function alignmentPlot(airing) {
  const across = (time) => 4 + (96 * (time - airing.query_start)) / (length(airing) || 1);
  const up = (time) => 28 - (24 * (time - airing.reference_start)) / (airing.reference_end - airing.reference_start || 1);
  const points = airing.alignment.map(([query, reference, similarity]) =>
    svg("circle", { cx: across(query), cy: up(reference), r: 1.7, opacity: Math.max(0.15, similarity) }));
  const label = `${counted(points.length, "matching segment")}, reference ${clock(airing.reference_start, 1)} to ${clock(airing.reference_end, 1)}`;
  return svg("svg", { viewBox: "0 0 104 32", role: "img", fill: colours.get(airing.reference) },
    svg("title", {}, label), svg("line", { x1: 4, y1: 28, x2: 100, y2: 4 }), points);
}

// The reference from start to end, with what was missing or different drawn over it.
function heardBar(airing) {
  const faults = ["missing", "different"].flatMap((kind) => airing[kind].map(([start, end]) => ({ kind, start, end })));
  const seconds = Math.max(airing.reference_end, ...faults.map((fault) => fault.end));
  const marks = faults.map(({ kind, start, end }) =>
    html("span", { class: kind, style: `left:${(100 * start) / seconds}%;width:${(100 * (end - start)) / seconds}%` }));
  const label = faults.map(({ kind, start, end }) => `${kind} from ${clock(start, 1)} to ${clock(end, 1)}`).join("; ") || "nothing missing or different";
  return html("span", { class: "heard", role: "img", title: label, "aria-label": label }, marks);
}

function playButtons(airing) {
  const parts = airing.disputed.map(([start, end, sound]) => {
    const button = playButton(sound, `${clock(start)} to ${clock(end)}`);
    button.title = "What aired in place of this part of the reference";
    return button;
  });
  return [playButton(airing.sound, "Play", "not kept"), ...parts];
}

function timeColumns(events) {
  const columns = [
    { title: "Source", text: true, value: (event) => event.query },
    { title: "Start", value: (event) => event.query_start, show: (event) => clock(event.query_start, 1) },
    { title: "Length", value: length, show: (event) => clock(length(event), 1) },
  ];
  if (events.some((event) => event.utc_start)) columns.splice(1, 0, { title: data.timezone, isTime: true, value: (event) => Date.parse(event.utc_start) || 0, show: (event) => local(event.utc_start) });
  return columns;
}

function drawAirings() {
  const columns = [
    { title: "Reference", text: true, leads: true, value: (airing) => airing.reference, show: (airing) => named(airing.reference) },
    ...timeColumns(airings),
    { title: "Verdict", text: true, bare: true, value: (airing) => airing.verdict, show: (airing) => badge(airing.verdict) },
    { title: "Heard", show: heardBar },
    { title: "Listen", listens: true, bare: true, show: playButtons },
    { title: "Coverage", value: (airing) => airing.coverage, show: (airing) => `${Math.round(100 * airing.coverage)}%` },
    { title: "Tempo", value: (airing) => airing.tempo, show: (airing) => airing.tempo.toFixed(2) },
    ...(airings.some((airing) => Math.abs(airing.pitch) >= 0.05) ? [{ title: "Pitch", value: (airing) => airing.pitch, show: (airing) => airing.pitch.toFixed(1) }] : []),
    { title: "Score", value: (airing) => airing.score, show: (airing) => airing.score.toFixed(2) },
    { title: "Alignment", bare: true, show: alignmentPlot },
  ];
  const text = (airing) => `${airing.reference} ${airing.metadata} ${airing.verdict} ${airing.query} ${local(airing.utc_start)}`;
  const view = pagedTable("airings", columns, airings, text);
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
  const most = Math.max(3, Math.min(7, window.innerWidth / 110));
  const step = TICK_SECONDS.find((seconds) => source.seconds / seconds <= most) ?? source.seconds / most;
  const [from, to] = step >= 86400 ? [0, 10] : step >= 21600 ? [5, 16] : step >= 60 ? [11, 16] : [11, 19];
  const ticks = [];
  const shift = source.utc_start ? offsetAt(origin) : 0; // Ticks fall on local hours and days.
  for (let time = Math.ceil((origin + shift) / step) * step - shift; time < origin + 0.95 * source.seconds; time += step) {
    const at = step >= 86400 && source.utc_start ? time + shift - offsetAt(time) : time;
    const label = source.utc_start ? wall(at).slice(from, to) + (step < 21600 ? zoneOf(at) : "") : clock(at);
    ticks.push(html("span", { style: `left:${(100 * (at - origin)) / source.seconds}%` }, label));
  }
  return html("div", { class: "axis" }, ticks);
}

function timeline(source, found, missed, reveal) {
  const place = (event) => `left:${(100 * event.query_start) / source.seconds}%;width:${(100 * length(event)) / source.seconds}%`;
  const when = (event) => (event.utc_start ? local(event.utc_start) : clock(event.query_start));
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
    `${clock(source.seconds)}${source.utc_start ? ` from ${local(source.utc_start)}` : ""}`,
    counted(found.length, "airing"),
    ...(missed.length ? [`${counted(missed.length, "gap")} (hatched)`] : []),
  ];
  const trouble = source.failure ?? (source.unheard_since && `Not heard since ${local(source.unheard_since)}`);
  return html("div", { class: "source" },
    html("div", { class: "caption" }, html("strong", {}, source.name), html("span", { class: "quiet" }, facts.join(" · "))),
    source.seconds ? [html("div", { class: "track" }, marks, holes), axis(source)] : [],
    trouble ? html("p", { class: "failure" }, trouble) : []);
}

function drawReferences() {
  const of = eventsBy(airings, "reference");
  const judged = (verdict) => (name) => of(name).filter((airing) => airing.verdict === verdict).length;
  table("references", [
    { title: "Reference", text: true, leads: true, value: (name) => name, show: named },
    { title: "Airings", value: (name) => of(name).length },
    { title: "Whole", value: judged("whole") },
    { title: "Partial", value: judged("partial") },
    { title: "Altered", value: judged("altered") },
    { title: "Airtime", value: (name) => airtime(of(name)), show: (name) => clock(airtime(of(name)), 1) },
    ...([...notes.values()].some(Boolean) ? [{ title: "Metadata", text: true, wraps: true, bare: true, value: (name) => notes.get(name) }] : []),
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
  drawFigures(totals);
  const about = `${data.catalog} · ${counted(data.reference_count, "reference")} · threshold ${data.threshold} · times in ${data.timezone}`;
  describe(`${about} · written ${data.written.slice(0, 19).replace("T", " ")}`, about);
}

drawTotals();
drawReferences();
const reveal = drawAirings();
const [airingsOf, gapsOf] = [eventsBy(airings, "query"), eventsBy(gaps, "query")];
fill(byId("timelines"), {}, data.sources.map((source) => timeline(source, airingsOf(source.name), gapsOf(source.name), reveal)));
byId("gap-section").hidden = !gaps.length;
table("gaps", [...timeColumns(gaps), { title: "Reason", text: true, value: (gap) => gap.reason }], gaps);
