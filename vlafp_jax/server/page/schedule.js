// A schedule, checked against the log.

import { download, post } from "./api.js";
import { attempt, badge, cell, make, note, onFiles, say } from "./dom.js";
import { minute, percent, zone } from "./text.js";

const section = document.querySelector("#schedule");
const form = section.querySelector("form");
const results = section.querySelector("#results");
const exporter = section.querySelector("#export-results");
const STATUSES = ["aired", "partial", "altered", "missed", "unmonitored", "unbooked"];
const FAULTS_FIRST = ["missed", "altered", "partial", "unbooked", "aired", "unmonitored"];
const MOST_ROWS = 200;
const COLUMNS = ["spot", "date", "end_date", "days", "time", "daypart", "end", "station", "timezone", "count", "advertiser"];
const FINDINGS = {
  wrong_copy: "wrong copy",
  outside_tolerance: "outside its time",
  upcoming: "still to come",
  not_heard: "station not heard",
  not_indexed: "spot not yet indexed",
  unknown_station: "no such station",
};

let file = null;
let checks = 0;
let hasOffsets = false;

const headers = COLUMNS.map((field) => [field, make("input", { autocomplete: "off" })]);

function fields() {
  const column = headers.filter(([, input]) => input.value.trim()).map(([field, input]) => `${field}=${input.value}`);
  const station = form.elements.station.value.split(";").map((pair) => pair.trim());
  return { file, ...Object.fromEntries(new FormData(form)), column, station };
}

// In the schedule's zone, as the server gives it.
const local = (iso) => (iso ? iso.slice(0, 19).replace("T", " ") + (hasOffsets ? ` ${iso.slice(19)}` : "") : "");

const check = () =>
  attempt(section, async () => {
    if (!file) return;
    const turn = ++checks;
    results.hidden = exporter.hidden = true;
    say(section, `Checking ${file.name}…`);
    const answer = await post("reconcile", { form: { ...fields(), booked_only: "" } });
    if (turn !== checks) return;
    const { items, totals } = answer;
    hasOffsets = answer.has_offsets;
    const remarks = (texts, className) => texts.map((text) => make("li", { className }, text));
    section.querySelector("#remarks").replaceChildren(...remarks(answer.warnings, "doubt"), ...remarks(answer.notes, "quiet"));
    const count = (status) => items.filter((item) => item.status === status).length;
    const present = STATUSES.filter(count);
    section.querySelector("#statuses").replaceChildren(...present.map((status) => badge(status, `${count(status)} ${status}`)));
    section.querySelector("#totals tbody").replaceChildren(...totals.map(buildTotal));
    items.sort((one, other) => FAULTS_FIRST.indexOf(one.status) - FAULTS_FIRST.indexOf(other.status));
    section.querySelector("#bookings tbody").replaceChildren(...items.slice(0, MOST_ROWS).map(buildBooking));
    results.hidden = exporter.hidden = false;
    const cut = items.length > MOST_ROWS ? ` The first ${MOST_ROWS} of ${items.length} rows are shown; the CSV has them all.` : "";
    say(section, `${file.name}, checked at ${minute(Date.now())}. Times are shown in ${answer.timezone}.${cut}`);
  });

const subject = (row) => [cell("text lead", "", row.reference), cell("text", "", row.station ?? "any station")];

function buildTotal(total) {
  const counts = ["booked", ...STATUSES].map((name) => cell(`number ${total[name] ? "" : "usual quiet"}`, name, String(total[name])));
  return make("tr", {}, ...subject(total), ...counts);
}

function buildBooking(row) {
  const end = local(row.local_booked_end).slice(row.flight_days ? 0 : 11);
  const booked = local(row.local_booked_start) + (end && ` to ${end}`);
  const found = row.finding_start ? `: ${row.finding_reference} at ${local(row.local_finding_start)}` : "";
  return make(
    "tr",
    {},
    ...subject(row),
    cell("", "", badge(row.status), note(row.finding && FINDINGS[row.finding] + found)),
    cell("text", "booked", booked),
    cell("", "aired", local(row.local_start)),
    cell("number", "heard", percent(row.coverage)),
  );
}

onFiles(section, (files) => {
  [file] = files;
  check();
});

section.querySelector("#columns").prepend(...headers.map(([field, input]) => make("label", {}, `Header of ${field.replace("_", " ")}`, input)));
form.elements.timezone.value = zone;
form.onsubmit = (event) => event.preventDefault();
form.onchange = check;
for (const button of exporter.children) {
  const save = () => download(`reconciled.${button.value}`, `reconcile?format=${button.value}`, { method: "POST", form: fields() });
  button.onclick = () => attempt(section, save);
}
