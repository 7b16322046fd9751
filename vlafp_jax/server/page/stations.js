// Stations, their health and their timelines.

import { get, getAll, post, request } from "./api.js";
import { attempt, badge, lightButton, make, note, sync } from "./dom.js";
import { toggle } from "./player.js";
import { colourOf, counted, minute, moment } from "./text.js";

const section = document.querySelector("#stations");
const list = section.querySelector("#station-list");
const form = section.querySelector("form");
const length = section.querySelector("#window");
const TICK_MINUTES = { 5: 1, 60: 10, 360: 60, 1440: 240 };

let timeline = null;

export async function refreshStations() {
  const stations = await getAll("stations?limit=1000");
  // The short timeline is for seeing a new station work.
  if (!timeline && stations.some((station) => Date.now() - Date.parse(station.added) > 1_800_000)) length.value = "60";
  const minutes = Number(length.value);
  // A long timeline is costly and hardly moves, so it is asked for less often.
  if (timeline?.minutes !== minutes || Date.now() - timeline.fetched > 40 * minutes) {
    timeline = { ...(await get(`timeline?minutes=${minutes}`)), minutes, fetched: Date.now() };
  }
  const end = Date.parse(timeline.now);
  const range = { start: end - 60_000 * timeline.minutes, end };
  sync(list, stations, buildStation, (station) => `${station.id} ${station.url}`);
  stations.forEach((station, index) => drawStation(list.children[index], station, range));
  drawAxis(range);
  sync(document.querySelector("#station-names"), stations.map((each) => each.name), (value) => make("option", { value }));
  const heard = stations.filter((station) => station.health === "listening").length;
  const cut = timeline.is_cut ? "; only the latest airings are drawn" : "";
  section.querySelector(".count").textContent = stations.length ? `${heard} of ${stations.length} being heard${cut}` : "";
  section.querySelector(".empty").hidden = stations.length > 0;
  section.querySelector("#scale").hidden = length.hidden = !stations.length;
}

function buildStation(station) {
  const remove = () =>
    confirm(`Stop following ${station.name}? Its airings stay in the log.`) &&
    attempt(section, async () => {
      await request(`stations/${station.id}`, { method: "DELETE" });
      await refreshStations();
      form.elements.name.focus();
    });
  const track = make("div", { className: "track", role: "img" });
  return make("li", { className: "station" }, make("div"), track, lightButton("Remove", station.name, remove));
}

function drawStation(item, station, range) {
  const [caption, track] = item.children;
  sync(caption, [[station.health, station.reason]], () =>
    make("p", {}, make("strong", {}, station.name), badge(station.health), note(station.url, "address"), note(station.reason, "failure")),
  );
  const events = timeline.items.filter((event) => event.station_id === station.id);
  const open = { listening: "mark pending", down: "mark gap" }[station.health];
  const pieces = [
    { key: "watched", utc_start: station.added, utc_end: station.settled },
    ...(open ? [{ key: open, utc_start: station.settled, utc_end: timeline.now }] : []),
    ...events,
  ];
  sync(track, pieces, buildPiece, (piece) => piece.key ?? JSON.stringify(piece));
  pieces.forEach((piece, index) => {
    const [left, right] = [piece.utc_start, piece.utc_end].map((time) => share(Date.parse(time), range));
    Object.assign(track.children[index].style, { left: `${left}%`, width: `${Math.max(0, right - left)}%` });
  });
  const airings = events.filter((event) => event.reference !== null).length;
  track.ariaLabel = `${counted(airings, "airing")} and ${counted(events.length - airings, "gap")}`;
}

function buildPiece(piece) {
  if (piece.key) return make("div", { className: piece.key });
  const title = `${moment(piece.utc_start)}: ${piece.reference ?? piece.reason}`;
  if (piece.reference === null) return make("div", { className: "mark gap", title });
  const onclick = () => attempt(section, () => toggle(piece.id));
  const mark = make("div", { className: `mark ${piece.verdict}`, title, onclick }, make("span", {}, piece.reference));
  return colourOf(piece.reference, mark);
}

const share = (time, { start, end }) => 100 * Math.min(1, Math.max(0, (time - start) / (end - start)));

function drawAxis(range) {
  const step = 60_000 * TICK_MINUTES[timeline.minutes];
  const offset = 60_000 * new Date(range.end).getTimezoneOffset();
  const axis = section.querySelector("#axis");
  const last = range.end - ((range.end - range.start) * 42) / axis.clientWidth; // room for a label
  axis.replaceChildren();
  for (let time = Math.ceil((range.start - offset) / step) * step + offset; time < last; time += step) {
    axis.appendChild(make("span", {}, minute(time))).style.left = `${share(time, range)}%`;
  }
}

length.onchange = () => attempt(section, refreshStations);

form.onsubmit = (event) => {
  event.preventDefault();
  attempt(section, async () => {
    await post("stations", { json: Object.fromEntries(new FormData(form)) });
    form.reset();
    await refreshStations();
  });
};
