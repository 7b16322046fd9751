// A schedule, sent to be checked against the log.

import { here } from "./address.js";
import { download, post } from "./api.js";
import { showBookings, takeAnswer } from "./bookings.js";
import { option } from "./dom.js";
import { onFiles } from "./files.js";
import { attempt, field, notify, say } from "./messages.js";
import { minute, zone } from "./text.js";

const section = document.querySelector("#schedule");
const results = section.querySelector("#results");
const exporter = section.querySelector("#export-results");
const COLUMNS = ["spot", "date", "end_date", "days", "time", "daypart", "end", "station", "timezone", "count", "advertiser"];

let chosen = null; // the file on disk, and a copy: a browser will not read one again once it has changed
let checked = null; // the options of the latest check
let checking = new AbortController();

function options(state) {
  const named = COLUMNS.filter((name) => state[`${name}_header`]?.trim());
  const column = named.map((name) => `${name}=${state[`${name}_header`].trim().replace(/^-$/, "")}`);
  const station = state.aliases?.split(";").map((pair) => pair.trim());
  const { tolerance, date_order, advertiser, encoding } = state;
  return { timezone: state.timezone || zone, tolerance, date_order, advertiser, encoding, column, station, booked_only: state.include !== "all" };
}

export function refresh(state) {
  if (chosen && checked !== JSON.stringify(options(state))) check(options(state));
  showBookings(state);
}

async function check(form) {
  checking.abort();
  const { signal } = (checking = new AbortController());
  const { original, file } = chosen;
  checked = JSON.stringify(form);
  results.ariaBusy = true;
  say(section, `Checking ${file.name}…`);
  try {
    const answer = await post("reconcile", { form: { file, ...form }, signal });
    const isSame = await original.slice(0, 1).arrayBuffer().catch(() => false);
    signal.throwIfAborted();
    takeAnswer(answer);
    showBookings(here().state);
    const stale = isSame ? "" : " It has been saved again since you chose it: choose it again to check the new version.";
    const zoned = answer.has_offsets ? "Each time has its offset from UTC." : `Times are shown in ${answer.timezone}.`;
    say(section, `${file.name}, checked at ${minute(Date.now())}. ${zoned}${stale}`);
    results.hidden = exporter.hidden = results.ariaBusy = false;
  } catch (error) {
    if (signal.aborted) return;
    results.hidden = exporter.hidden = true;
    say(section, error.message, true);
    section.querySelector(".message").scrollIntoView({ block: "nearest" });
  }
}

onFiles(section, (files) =>
  attempt(async () => {
    if (files.length > 1) throw new Error("Drop one schedule at a time.");
    const [{ file }] = files;
    chosen = { original: file, file: new File([await file.arrayBuffer()], file.name) };
    check(options(here().state));
  }),
);

for (const button of exporter.children) {
  button.onclick = () =>
    attempt(async () => {
      const form = { file: chosen.file, ...options(here().state) };
      notify("Preparing the download…");
      await download(`reconciled.${button.value}`, `reconcile?format=${button.value}`, { method: "POST", form });
    }, "It is downloaded.");
}

section.querySelector("#columns").prepend(...COLUMNS.map((name) => field(`Header of ${name.replace("_", " ")}`, { name: `${name}_header` })));
const timezone = section.querySelector("[name=timezone]");
timezone.placeholder = zone;
timezone.addEventListener("focus", () => timezone.list.append(...Intl.supportedValuesOf("timeZone").map(option)), { once: true });
