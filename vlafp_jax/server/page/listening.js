// Kept sound in a dialog: a station from any moment, and an airing beside its reference.

import { query } from "./address.js";
import { get, request } from "./api.js";
import { make } from "./dom.js";
import { ask, field } from "./messages.js";
import { stopPlaying } from "./player.js";
import { clock, counted, moment, percent, spans } from "./text.js";

const MARGIN = 5;
const SPAN_SECONDS = 300;

// A titled player. Its `load` tells in place why there is no sound.
function player(title) {
  const audio = make("audio", { controls: true, hidden: true, ariaLabel: title });
  const remark = make("small", { role: "status" });
  const element = make("div", { className: "player" }, make("small", {}, title), audio, remark);
  audio.onplay = () => document.querySelectorAll("audio").forEach((other) => other === audio || other.pause());
  let asked;
  async function load(path, autoplay = false) {
    asked = path;
    remark.textContent = "Loading…";
    try {
      const sound = await (await request(path)).blob();
      if (asked !== path || !element.isConnected) return;
      URL.revokeObjectURL(audio.src);
      Object.assign(audio, { src: URL.createObjectURL(sound), hidden: false, autoplay });
      remark.textContent = "";
    } catch (error) {
      if (asked !== path) return;
      audio.pause();
      audio.hidden = true;
      remark.textContent = error.message;
    }
  }
  return { element, audio, load };
}

async function open(title, content, players) {
  stopPlaying();
  await ask(title, content, {}, "Close");
  for (const { audio } of players) URL.revokeObjectURL(audio.src);
}

export function listenToStation(station, time) {
  const local = new Date(time - 60_000 * new Date(time).getTimezoneOffset()).toISOString().slice(0, 19);
  const from = field("From", { type: "datetime-local", step: 1, value: local });
  const heard = player("Five minutes, as it aired");
  function load(start) {
    if (isNaN(start)) return;
    const [since, until] = [start, start + 1000 * SPAN_SECONDS].map((each) => new Date(each).toISOString());
    heard.load(`stations/${station.id}/audio?${query({ since, until })}`, true);
  }
  from.control.onchange = () => load(Date.parse(from.control.value));
  from.control.onkeydown = (event) => event.key === "Enter" && event.preventDefault();
  open(station.name, [from, heard.element], [heard]);
  load(time);
}

export async function openAiring(airing) {
  const { id, reference, reference_id, reference_start, reference_end, missing, different, tempo } = airing;
  const path = `references/${encodeURIComponent(reference_id)}`;
  const [aired, own] = [player(`As it aired, from ${MARGIN} s before`), player("The reference")];
  const length = Math.max(reference_end, ...missing.map(([, end]) => end));
  const bar = make("div", { className: "parts" });
  for (const [kind, list] of Object.entries({ missing, different })) {
    for (const [start, end] of list) {
      const text = `${kind} ${spans([[start, end]])}`;
      const part = make("button", { type: "button", className: kind, title: text, ariaLabel: `Hear ${text}` });
      Object.assign(part.style, { left: `${(100 * start) / length}%`, width: `${(100 * (end - start)) / length}%` });
      part.onclick = () => {
        own.audio.currentTime = Math.max(0, start - 2);
        aired.audio.currentTime = Math.max(0, MARGIN + (start - reference_start) / tempo - 2);
        aired.audio.play().catch(() => {}); // There may be no sound, which its player says.
      };
      bar.append(part);
    }
  }
  const faults = Object.entries({ Missing: missing, Different: different }).filter(([, list]) => list.length);
  const words = faults.map(([kind, list]) => `${kind}: ${spans(list)}. `).join("") + (faults.length ? "Press a part to hear it." : `All ${clock(length)} was heard.`);
  const about = make("p", { className: "quiet" }, `${airing.station}, ${moment(airing.utc_start)}`);
  open(reference, [about, bar, make("small", {}, words), aired.element, own.element], [aired, own]);
  await Promise.all([aired.load(`airings/${id}/audio?margin=${MARGIN}`), own.load(`${path}/audio`)]);
}

export async function describeArchive(signal) {
  const archive = await get("archive", signal);
  const reach = archive.since ? `Sound is kept back to ${moment(archive.since)}; click a timeline to listen.` : "No sound is kept.";
  return [reach, archive.trouble].filter(Boolean).join(" ");
}

export async function describeLookingBack(signal) {
  const search = (await get("archive", signal)).looking_back;
  if (!search?.seconds) return "";
  return `Looking back for ${counted(search.references, "new reference")}: ${percent(search.seconds_done / search.seconds)} of ${clock(search.seconds)} searched.`;
}
