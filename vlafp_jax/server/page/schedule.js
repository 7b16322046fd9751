// A schedule, checked against the log.

import { download, post } from "./api.js";
import { attempt, badge, cell, make, onFiles, say } from "./dom.js";
import { minute, moment, percent, zone } from "./text.js";

const section = document.querySelector("#schedule");
const form = section.querySelector("form");
const results = section.querySelector("#results");
const exporter = section.querySelector("#export-results");
const STATUSES = ["aired", "partial", "altered", "missed", "unmonitored", "unbooked"];
const FAULTS_FIRST = ["missed", "altered", "partial", "unbooked", "aired", "unmonitored"];
const MOST_ROWS = 200;

let file = null;
let checks = 0;

const fields = () => ({ file, ...Object.fromEntries(new FormData(form)) });

const check = () =>
  attempt(section, async () => {
    if (!file) return;
    const turn = ++checks;
    results.hidden = exporter.hidden = true;
    say(section, `Checking ${file.name}…`);
    const { items, totals } = await post("reconcile", { form: fields() });
    if (turn !== checks) return;
    const count = (status) => items.filter((item) => item.status === status).length;
    const present = STATUSES.filter(count);
    section.querySelector("#statuses").replaceChildren(...present.map((status) => badge(status, `${count(status)} ${status}`)));
    section.querySelector("#totals tbody").replaceChildren(...totals.map(buildTotal));
    items.sort((one, other) => FAULTS_FIRST.indexOf(one.status) - FAULTS_FIRST.indexOf(other.status));
    section.querySelector("#bookings tbody").replaceChildren(...items.slice(0, MOST_ROWS).map(buildBooking));
    results.hidden = exporter.hidden = false;
    const cut = items.length > MOST_ROWS ? ` The first ${MOST_ROWS} of ${items.length} rows are shown; the CSV has them all.` : "";
    say(section, `${file.name}, checked at ${minute(Date.now())}. Times are shown in ${zone}.${cut}`);
  });

const subject = (row) => [cell("text lead", "", row.reference), cell("text", "", row.station ?? "any station")];

function buildTotal(total) {
  const counts = ["booked", ...STATUSES].map((name) => cell(`number ${total[name] ? "" : "usual quiet"}`, name, String(total[name])));
  return make("tr", {}, ...subject(total), ...counts);
}

function buildBooking(row) {
  const booked = moment(row.booked_start) + (row.booked_end ? `–${minute(row.booked_end)}` : "");
  return make(
    "tr",
    {},
    ...subject(row),
    cell("", "", badge(row.status)),
    cell("", "booked", booked),
    cell("", "aired", moment(row.utc_start)),
    cell("number", "heard", percent(row.coverage)),
  );
}

onFiles(section, (files) => {
  [file] = files;
  check();
});

form.elements.timezone.value = zone;
form.onsubmit = (event) => event.preventDefault();
form.onchange = check;
for (const button of exporter.children) {
  const save = () => download(`reconciled.${button.value}`, `reconcile?format=${button.value}`, { method: "POST", form: fields() });
  button.onclick = () => attempt(section, save);
}
