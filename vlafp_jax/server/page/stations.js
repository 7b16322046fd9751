// Stations: their health, what they are playing, and editing them.

import { address } from "./address.js";
import { get, getAll, patch, post, request } from "./api.js";
import { badge, lightButton, link, make, note, showEmpty, sync, write } from "./dom.js";
import { describeArchive, listenToStation } from "./listening.js";
import { ask, attempt, field, refreshView } from "./messages.js";
import { moment } from "./text.js";
import { drawAxis, drawTrack } from "./timeline.js";
import { inPageWords } from "./wording.js";

const section = document.querySelector("#stations");
const list = section.querySelector("#station-list");
const NONE = section.querySelector(".empty").textContent;

let timeline = null;

export async function refresh(state, signal) {
  const minutes = Number(section.querySelector("select").value) || 15;
  const [stations, archive] = await Promise.all([getAll("stations?limit=1000&playing=true", signal), describeArchive(signal)]);
  // A long timeline is costly and hardly moves, so it is asked for again only when a state changes.
  const key = JSON.stringify([minutes, stations.map((each) => [each.id, each.health, each.silent])]);
  if (timeline?.key !== key || performance.now() - timeline.fetched > 40 * minutes) {
    timeline = { ...(await get(`timeline?minutes=${minutes}`, signal)), key, fetched: performance.now() };
  }
  const end = Date.parse(timeline.now);
  const range = { start: end - 60_000 * minutes, end };
  const events = Map.groupBy(timeline.items, (event) => event.station_id);
  sync(list, stations, buildStation, ({ id, name, url, health }) => JSON.stringify([id, name, url, health === "paused"]));
  stations.forEach((station, index) => {
    const [caption, track] = list.children[index].children;
    const { health, silent, reason, playing, settled } = station;
    sync(caption, [[health, silent, reason, playing, health === "down" && settled]], () => buildCaption(station));
    drawTrack(track, station, events.get(station.id) ?? [], range);
  });
  drawAxis(section.querySelector("#axis"), range);
  const heard = stations.filter((station) => station.health === "listening").length;
  const silent = stations.filter((station) => station.silent).length;
  write(section.querySelector(".count"), stations.length ? `${heard} of ${stations.length} being heard${silent ? `, ${silent} in dead air` : ""}` : "");
  write(section.querySelector("#archive"), stations.length ? archive : "");
  showEmpty(section, !stations.length && NONE);
  section.querySelector("#scale").hidden = section.querySelector("select").hidden = !stations.length;
}

function buildStation(station) {
  const isPaused = station.health === "paused";
  const toggle = () => attempt(() => patch(`stations/${station.id}`, { paused: !isPaused }).then(refreshView));
  const listen = lightButton("Listen", `to ${station.name}`, () => listenToStation(station, Date.parse(timeline.now) - 60_000));
  const buttons = [listen, lightButton(isPaused ? "Resume" : "Pause", station.name, toggle), lightButton("Edit", station.name, () => edit(station))];
  const track = make("div", { className: "track", role: "img" });
  return make("li", { className: "station" }, make("div"), track, make("div", { className: "actions" }, ...buttons));
}

function buildCaption(station) {
  const { name, playing, reason } = station;
  const now = playing && make("small", { className: "line" }, "Playing ", link(address("references", { id: playing.reference_id }), playing.reference));
  return make(
    "p",
    {},
    make("strong", {}, link(address("airings", { station: name }), name)),
    station.silent ? badge("silence", "dead air") : badge(station.health),
    now || note(station.url, "line"),
    note(reason && `Since ${moment(station.settled)}: ${inPageWords(reason)}`, "failure"),
    station.unconfirmed_recording && lightButton("Read it anyway", `as ${name}`, () => confirmRecording(station)),
  );
}

function confirmRecording({ id, name }) {
  const text = "It is read once, and logged as if it began playing now, so its airings are dated in the future. If you meant a live stream, edit the address instead.";
  ask(`${name} is a recording`, [make("p", {}, text)], { "Read the recording": () => patch(`stations/${id}`, { on_recording: "read" }) });
}

const fields = ({ name = "", url = "" }) => [
  field("Name", { name: "title", value: name, maxLength: 200, required: true }),
  field("Stream address", { name: "url", value: url, type: "url", placeholder: "https://radio.example/live", required: true }),
];

function edit(station) {
  const path = `stations/${station.id}`;
  const ifChanged = (input, before) => (input.value === before ? undefined : input.value);
  const sure = () => ask(`Stop following ${station.name}?`, [make("p", {}, "Its airings stay in the log.")], { Remove: () => request(path, { method: "DELETE" }) });
  ask(`Edit ${station.name}`, fields(station), {
    Save: ({ title, url }) => patch(path, { name: ifChanged(title, station.name), url: ifChanged(url, station.url) }),
    "Remove…": () => {},
  }).then((choice) => choice === "Remove…" && sure());
}

section.querySelector("#add-station").onclick = () =>
  ask("Add a station", fields({}), {
    Add: ({ title, url }) => post("stations", { json: { name: title.value, url: url.value, on_recording: "ask" } }),
  });
