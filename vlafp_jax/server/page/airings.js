// The log: a table to filter, play and download.

import { download, get } from "./api.js";
import { Pager, attempt, badge, cell, lightButton, make, note, sync } from "./dom.js";
import { label, toggle } from "./player.js";
import { clock, colourOf, described, moment, percent, spans, zone } from "./text.js";

const section = document.querySelector("#airings");
const form = section.querySelector("form");
const PAGE_SIZE = 12;

function filters() {
  const { kind, station, reference, since, until } = Object.fromEntries(new FormData(form));
  const utc = (local) => (local && Date.parse(local) ? new Date(local).toISOString() : "");
  const parameters = new URLSearchParams(kind);
  for (const [name, value] of Object.entries({ station, reference, since: utc(since), until: utc(until) })) {
    if (value) parameters.set(name, value);
  }
  return parameters;
}

const firstPage = () => `airings?limit=${PAGE_SIZE}&${filters()}`;
const pager = new Pager(section, firstPage(), refreshAirings);

export async function refreshAirings() {
  const path = pager.path;
  const page = await get(path);
  if (path !== pager.path) return; // The filters changed meanwhile.
  sync(section.querySelector("tbody"), page.items, buildRow);
  pager.shown(page.next);
  section.querySelector("table").hidden = !page.items.length;
  Object.assign(section.querySelector(".empty"), {
    hidden: page.items.length > 0,
    textContent: filters().size
      ? "Nothing passes these filters. Names must be given in full."
      : "Nothing has aired yet. An airing appears a few seconds after it ends.",
  });
}

function buildRow(event) {
  const seconds = (Date.parse(event.utc_end) - Date.parse(event.utc_start)) / 1000;
  const start = [cell("", "", moment(event.utc_start)), cell("text", "", event.station)];
  const length = cell("number", "length", clock(seconds));
  if (event.event === "gap") {
    const what = cell("text lead quiet", "", `Not heard: ${event.reason}`);
    return make("tr", {}, ...start, what, cell("", "", badge("gap")), length, cell(""), cell(""), cell(""), cell("action"));
  }
  const faults = ["missing", "different"].filter((kind) => event[kind]?.length).map((kind) => `${kind} ${spans(event[kind])}`);
  const swatch = colourOf(event.reference, make("i", { className: "swatch" }));
  return make(
    "tr",
    {},
    ...start,
    cell("text lead", "", swatch, event.reference, note(described(event.metadata))),
    cell("", "", badge(event.verdict), note(faults.join("; "))),
    length,
    cell("number", "heard", percent(event.coverage)),
    cell(`number ${Math.abs(event.tempo - 1) < 0.005 ? "usual" : ""}`, "tempo", event.tempo.toFixed(2)),
    cell("number", "score", event.score.toFixed(2)),
    cell("action", "", event.excerpt && playButton(event)),
  );
}

function playButton(event) {
  const button = lightButton("Play", "", () => attempt(section, () => toggle(event.id)));
  Object.assign(button.dataset, { airing: event.id, subject: `${event.reference}, ${moment(event.utc_start)}` });
  return label(button);
}

section.querySelector(".count").textContent = `Times are in ${zone}`;
section.querySelector("#export").onclick = () =>
  attempt(section, () => download("airings.csv", `airings?format=csv&${filters()}`));

form.onsubmit = (event) => event.preventDefault();
form.oninput = () => {
  pager.reset(firstPage());
  attempt(section, refreshAirings);
};
