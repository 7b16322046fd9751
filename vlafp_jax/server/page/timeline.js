// A station's recent time as a strip.

import { make, sync } from "./dom.js";
import { listenToStation } from "./listening.js";
import { play } from "./player.js";
import { colourOf, counted, day, minute, moment } from "./text.js";

const TICK_MINUTES = { 5: 1, 15: 3, 60: 10, 360: 60, 1440: 240, 10080: 1440 };
const OUTAGES = { gap: "Not heard", silence: "Dead air" };
const UNSETTLED = { listening: "mark pending", down: "mark gap", connecting: "mark gap", paused: "mark gap" };

const share = (time, { start, end }) => 100 * Math.min(1, Math.max(0, (time - start) / (end - start)));

export function drawTrack(track, station, events, range) {
  const open = UNSETTLED[station.health];
  const pieces = [
    { key: "watched", utc_start: station.added, utc_end: station.settled },
    ...(open ? [{ key: open, utc_start: station.settled, utc_end: new Date(range.end).toISOString() }] : []),
    ...events,
  ];
  sync(track, pieces, buildPiece, (piece) => piece.key ?? JSON.stringify(piece));
  [...track.children].forEach((element, index) => {
    const [left, right] = [pieces[index].utc_start, pieces[index].utc_end].map((time) => share(Date.parse(time), range));
    Object.assign(element.style, { left: `${left}%`, width: `${Math.max(0, right - left)}%` });
  });
  track.onclick = ({ target, clientX }) => {
    const { left, width } = track.getBoundingClientRect();
    const time = range.start + ((clientX - left) / width) * (range.end - range.start);
    const isKept = station.kept_since && time >= Date.parse(station.kept_since);
    if (!isKept && target.airing) play(`airings/${target.airing}`); // Its excerpt may be left.
    else listenToStation(station, time);
  };
  const total = (isOutage) => events.reduce((sum, event) => sum + event.count * (event.kind in OUTAGES === isOutage), 0);
  track.ariaLabel = `${counted(total(false), "airing")} and ${counted(total(true) + (open === "mark gap"), "outage")}`;
}

function buildPiece({ key, id, kind, reference, reason, count, utc_start }) {
  if (key) return make("div", { className: key });
  const [className, when] = [`mark ${kind}`, moment(utc_start)];
  if (kind in OUTAGES) return make("div", { className, title: `${when}: ${reason ?? `${OUTAGES[kind]}, ${counted(count, "time")}`}` });
  if (id === null) return make("div", { className, title: `${when}: ${counted(count, "airing")}` });
  return colourOf(reference, make("div", { className, title: `${when}: ${reference}`, airing: id }));
}

export function drawAxis(axis, range) {
  const minutes = TICK_MINUTES[(range.end - range.start) / 60_000];
  const [step, offset] = [60_000 * minutes, 60_000 * new Date(range.end).getTimezoneOffset()];
  axis.replaceChildren();
  for (let time = Math.ceil((range.start - offset) / step) * step + offset; share(time, range) < 88; time += step) {
    axis.appendChild(make("span", {}, (minutes < 1440 ? minute : day)(time))).style.left = `${share(time, range)}%`;
  }
}
