// What became of a schedule's bookings, filtered and paged. Times are in the schedule's zone.

import { changed } from "./address.js";
import { badge, cell, link, make, note, option, showPager, write } from "./dom.js";
import { counted, folded, percent } from "./text.js";
import { inPageWords } from "./wording.js";

const results = document.querySelector("#results");
const STATUSES = ["aired", "partial", "altered", "missed", "unmonitored", "unbooked"];
const FAULTS_FIRST = ["missed", "altered", "partial", "unmonitored", "aired", "unbooked"];
const PAGE_SIZE = 25;
const FINDINGS = {
  wrong_copy: "wrong copy",
  outside_tolerance: "outside its time",
  upcoming: "still to come",
  not_heard: "station not heard",
  not_indexed: "spot not yet indexed",
  unknown_station: "no such station",
};

let answer = null;
let shown = null; // the state that is drawn

export function takeAnswer(given) {
  [answer, shown] = [given, null];
  answer.items.sort((one, other) => FAULTS_FIRST.indexOf(one.status) - FAULTS_FIRST.indexOf(other.status));
  const remarks = (texts, className) => texts.map((text) => make("li", { className }, inPageWords(text)));
  results.querySelector("#remarks").replaceChildren(...remarks(answer.warnings, "doubt"), ...remarks(answer.notes, "quiet"));
}

export function showBookings(state) {
  if (!answer || shown === JSON.stringify(state)) return;
  shown = JSON.stringify(state);
  const isTotals = state.list === "totals";
  const words = folded(state.q ?? "").split(/\s+/);
  const isNamed = (row) => !state.q || words.every((word) => folded(`${row.reference} ${row.station ?? ""}`).includes(word));
  const items = answer.items.filter((row) => isNamed(row) && (!state.day || isOn(row, state.day)));
  const byStatus = Map.groupBy(items, (row) => row.status);
  const tally = (status) => link(changed({ status }), badge(status, `${byStatus.get(status).length.toLocaleString("en")} ${status}`));
  results.querySelector("#statuses").replaceChildren(...STATUSES.filter((status) => byStatus.has(status)).map(tally));
  const rows = (isTotals ? totalsOf(items) : items).filter((row) => !state.status || row.status === state.status || (isTotals && row[state.status]));
  const last = Math.max(1, Math.ceil(rows.length / PAGE_SIZE));
  const page = Math.min(last, Math.max(1, parseInt(state.page) || 1));
  const [table, other] = (isTotals ? ["#totals", "#bookings"] : ["#bookings", "#totals"]).map((id) => results.querySelector(id));
  table.tBodies[0].replaceChildren(...rows.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map(isTotals ? buildTotal : buildBooking));
  [table.hidden, other.hidden] = [!rows.length, true];
  write(results.querySelector(".count"), counted(rows.length, "row") + (last > 1 ? `, page ${page} of ${last}` : ""));
  showPager(results, { Previous: page > 1 && changed({ page: page - 1 }), Next: page < last && changed({ page: page + 1 }) });
}

// A flight's play that has not aired belongs to each of its days.
function isOn(row, day) {
  const first = (row.local_start ?? row.local_booked_start).slice(0, 10);
  return first <= day && day <= (row.flight_days && !row.local_start ? row.local_booked_end.slice(0, 10) : first);
}

function totalsOf(items) {
  const groups = Map.groupBy(items, (row) => `${row.reference}\n${row.station}`);
  return [...groups.keys()].sort().map((key) => {
    const rows = groups.get(key);
    const counts = Object.fromEntries(STATUSES.map((status) => [status, rows.filter((row) => row.status === status).length]));
    return { reference: rows[0].reference, station: rows[0].station, booked: rows.length - counts.unbooked, ...counts };
  });
}

const local = (iso) => (iso ? iso.slice(0, 19).replace("T", " ") + (answer.has_offsets ? ` ${iso.slice(19)}` : "") : "");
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

results.querySelector("[name=status]").append(...STATUSES.map(option));
