// The log: a table to filter, play, correct and download.

import { address, changed, query } from "./address.js";
import { download, get, patch } from "./api.js";
import { badge, cell, labelled, lightButton, link, make, note, option, showChip, showEmpty, showPager, swatch, sync, write } from "./dom.js";
import { openAiring } from "./listening.js";
import { ask, attempt, field, notify, refreshView, say } from "./messages.js";
import { playButton } from "./player.js";
import { clock, counted, moment, percent, spans, zone } from "./text.js";

const section = document.querySelector("#airings");
const controls = section.querySelector("form").elements;
const PAGE_SIZE = 25;
const UNFINISHED = "A date or a time is not complete, or not possible. Finish it, or clear it.";
const SHOWN = {
  airings: { event: "airing" },
  whole: { verdict: "whole" },
  partial: { verdict: "partial" },
  altered: { verdict: "altered" },
  outages: { event: "outage" },
  struck: { struck: "only" },
};

// Where it starts, and where it has ended. Days are the browser's, and the last one is included.
function period(state) {
  const now = new Date();
  const midnight = (days) => new Date(now.getFullYear(), now.getMonth(), now.getDate() + days);
  const month = (months) => new Date(now.getFullYear(), now.getMonth() + months, 1);
  const chosen = (date, time, otherwise) => date && new Date(`${date}T${time || otherwise}`);
  return {
    today: [midnight(0), midnight(1)],
    yesterday: [midnight(-1), midnight(0)],
    week: [midnight(-6), midnight(1)],
    month: [month(0), month(1)],
    "last-month": [month(-1), month(0)],
    days: [chosen(state.from, state.from_time, "00:00"), chosen(state.to, state.to_time, "24:00")],
  }[state.period] ?? [];
}

// A filter that is half typed must not pass for no filter.
function isUnfinished(state) {
  if (state.period !== "days") return false;
  const lacksDay = (state.from_time && !state.from) || (state.to_time && !state.to);
  return Boolean(lacksDay || section.querySelector("#days :invalid") || period(state).some((time) => time && isNaN(time)));
}

function filters(state) {
  const [since, until] = period(state).map((time) => time && time.toISOString());
  const byField = state.field && { [`field.${state.field}`]: state.value };
  return { q: state.q, station_q: state.station, reference: state.reference, since, until, ...SHOWN[state.show], ...byField, all_outages: true };
}

let fields = [];
let shown = {};

export function prepare(state) {
  const names = [...new Set(["", ...fields, state.field ?? ""])];
  sync(controls.field, names, (name) => (name ? option(name) : make("option", { value: "" }, "Any")));
  controls.field.value = state.field ?? "";
}

export async function refresh(state, signal) {
  shown = state;
  section.querySelector("#days").hidden = state.period !== "days";
  section.querySelector("#field-value").hidden = !state.field;
  say(section, isUnfinished(state) ? UNFINISHED : "", true);
  if (isUnfinished(state)) return show(state, { items: [] });
  const asked = { ...filters(state), limit: PAGE_SIZE, count: true, columns: "fields", cursor: state.after?.split(",").at(-1) };
  const [page, known] = await Promise.all([get(`airings?${query(asked)}`, signal), get("suggestions", signal)]);
  if (String(fields) !== String(known.fields)) {
    fields = known.fields;
    prepare(state);
  }
  sync(section.querySelector("#station-names"), known.stations, option);
  show(state, page);
}

function show(state, { items, next, total }) {
  sync(section.querySelector("tbody"), items, buildRow);
  section.querySelector("table").hidden = !items.length;
  write(section.querySelector(".count"), total === undefined ? "" : `${counted(total, "row")}, in ${zone} time`);
  const nothing = query(state) ? "Nothing passes these filters." : "Nothing has aired yet. An airing appears a few seconds after it ends.";
  showEmpty(section, total === 0 && nothing);
  showChip(section, state.reference && (items[0]?.reference ?? "one reference"), changed({ reference: "" }));
  const trail = state.after?.split(",") ?? [];
  showPager(section, {
    Newer: trail.length > 0 && changed({ after: trail.slice(0, -1).join() }),
    Older: next && changed({ after: [...trail, new URL(next, location).searchParams.get("cursor")].join() }),
  });
}

function buildRow(event) {
  const seconds = (Date.parse(event.utc_end) - Date.parse(event.utc_start)) / 1000;
  const start = [cell("", "", moment(event.utc_start)), cell("text", "", event.station)];
  const length = cell("number", "length", clock(seconds));
  const subject = `${event.reference ?? event.event}, ${moment(event.utc_start)}`;
  const opener = event.event === "airing" && lightButton("Open", subject, () => openAiring(event));
  const actions = cell("action", "", event.excerpt && playButton(`airings/${event.id}`, subject), opener, event.id && strikeButton(event, subject));
  const [className, struck] = [event.struck ? "struck" : "", note(event.struck && `Struck out: ${event.struck}`)];
  if (event.event !== "airing") {
    const isGap = event.event === "gap";
    const what = cell("text lead quiet", "", isGap ? `Not heard: ${event.reason}` : "Connected, with no sound", struck);
    const kind = cell("", "", badge(event.event, isGap ? "gap" : "dead air"), note(event.id === null && "still going on"));
    return make("tr", { className }, ...start, what, kind, length, cell(""), cell(""), cell(""), actions);
  }
  const faults = ["missing", "different"].filter((kind) => event[kind]?.length).map((kind) => `${kind} ${spans(event[kind])}`);
  const own = Object.entries(event).flatMap(([name, value]) => (name.startsWith("field.") ? [[name.slice(6), value]] : []));
  const name = link(address("references", { id: event.reference_id }), event.reference);
  return make(
    "tr",
    { className },
    ...start,
    cell("text lead", "", swatch(event.reference), name, labelled(Object.fromEntries(own)), struck),
    cell("", "", badge(event.verdict), note(faults.join("; "))),
    length,
    cell("number", "heard", percent(event.coverage)),
    cell(`number ${Math.abs(event.tempo - 1) < 0.005 ? "usual" : ""}`, "tempo", event.tempo.toFixed(2)),
    cell("number", "score", event.score.toFixed(2)),
    actions,
  );
}

function strikeButton({ id, struck }, subject) {
  const strike = (why) => patch(`airings/${id}`, { struck: why });
  if (struck) return lightButton("Put back", subject, () => attempt(() => strike(null).then(refreshView), "The row stands again."));
  const content = () => [
    make("p", {}, "It is then left out of counts, downloads and schedules. It can be put back from Show: Struck out."),
    field("Why", { name: "why", required: true, maxLength: 1000 }),
  ];
  return lightButton("Strike", subject, () => ask(`Strike out ${subject}`, content(), { "Strike out": ({ why }) => strike(why.value) }));
}

// A date that is begun and not finished sends no input event.
section.querySelector("#days").addEventListener("focusout", refreshView);

section.querySelector("#export").onclick = () =>
  attempt(async () => {
    if (isUnfinished(shown)) throw new Error(UNFINISHED);
    notify("Preparing the CSV…");
    await download("airings.csv", `airings?${query({ ...filters(shown), format: "csv", columns: "local,duration,fields", timezone: zone })}`);
  }, "The CSV is downloaded.");
