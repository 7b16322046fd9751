
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const DAY = 86_400_000;
// What the page calls each kind of record, and what that means.
const KINDS = {
  aired: ["Aired", "It played complete and unchanged."],
  partial: ["Partial", "It played, and some of it was missing."],
  altered: ["Altered", "It played, and some of it was replaced."],
  missed: ["Missed", "The station was being heard and the spot looked for, and it did not play when booked."],
  unconfirmed: ["Not in log", "The log has no such play, and does not say whether the station was being heard. This is no proof of a miss."],
  unmonitored: ["Unmonitored", "The station was not heard, or the spot not looked for, so nothing is known."],
  upcoming: ["To come", "Its time was not over when this was written."],
  unbooked: ["Unbooked", "A play that met no booking."],
};
const FINDINGS = {
  wrong_copy: (row) => `Wrong copy: ${row.finding_reference} played ${where(row)}`,
  outside_tolerance: (row) => `Played outside its time, ${where(row)}`,
  not_heard: () => "The station was not being heard",
  not_indexed: () => "The spot was not being looked for",
  unknown_station: () => "No log has this station",
};

const offset = (iso) => (data.has_offsets ? ` ${iso.slice(19)}` : "");
const local = (iso) => (iso ? iso.slice(0, 19).replace("T", " ") + offset(iso) : "");
const hour = (iso) => iso.slice(11, 16) + offset(iso);
const where = (row) => `${row.station ? "" : `on ${row.finding_station} `}at ${local(row.local_finding_start)}`;
const number = (count) => count.toLocaleString("en");

function bookedFor({ local_booked_start: start, local_booked_end: end, flight_days: days }) {
  if (!end) return local(start);
  const hours = hour(start) === hour(end) && start.slice(11, 16) !== "00:00" ? hour(start) : `${hour(start)} to ${hour(end)}`;
  // A daypart that runs to midnight or past it belongs to the day before.
  const isOvernight = end.slice(11, 19) < start.slice(11, 19) || end.slice(11, 19) === "00:00:00";
  const last = dateOf(Date.parse(end.slice(0, 10)) - (isOvernight ? DAY : 0));
  return days ? `${start.slice(0, 10)} to ${last}, ${hours}` : `${start.slice(0, 10)} ${hour(start)} to ${hour(end)}`;
}

const dateOf = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 10);

function remarkOn(row) {
  const faults = ["missing", "different"].flatMap((kind) => (row[kind] ?? []).map(([start, end]) => `${kind} from ${clock(start, 1)} to ${clock(end, 1)}`));
  const level = row.prominence < 0 ? [`${Math.round(-row.prominence)} dB under other sound`] : [];
  const text = [FINDINGS[row.finding]?.(row) ?? [], faults, level].flat().join("; ");
  return text && text[0].toUpperCase() + text.slice(1);
}

for (const row of data.results) {
  const isUnconfirmed = row.status === "missed" && !row.monitored;
  row.kind = row.finding === "upcoming" ? "upcoming" : isUnconfirmed ? "unconfirmed" : row.status;
  row.booked = bookedFor(row);
  row.heard = local(row.local_start);
  row.remark = remarkOn(row);
  row.others = row.columns.map(([header, cell]) => `${header}: ${cell}`).join(" · ");
}

function tally(rows) {
  const counts = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, 0]));
  for (const row of rows) counts[row.kind]++;
  return { ...counts, booked: rows.length - counts.unbooked };
}

const all = tally(data.results);
const isShown = { unconfirmed: all.unconfirmed, upcoming: all.upcoming, missed: all.missed || !all.unconfirmed };
const kinds = Object.keys(KINDS).filter((kind) => isShown[kind] ?? true);
const counts = [["booked", "Booked"], ...kinds.map((kind) => [kind, KINDS[kind][0]])];
const countColumns = counts.map(([kind, title]) => ({ title, value: (row) => row[kind], show: (row) => number(row[kind]), isIdle: (row) => !row[kind] }));
const spotColumn = { title: "Spot", text: true, leads: true, value: (row) => row.reference };
const stationColumn = { title: "Station", text: true, value: (row) => row.station ?? "any" };
const statusOf = (row) => [badge(row.kind, KINDS[row.kind][0].toLowerCase()), row.times > 1 ? ` ×${number(row.times)}` : ""];
const statusColumn = { title: "Status", text: true, bare: true, value: (row) => row.status, show: statusOf };
const timeColumn = (title, field) => ({ title, text: true, isTime: true, value: (row) => row[field] });
const optional = (title, field, show) => ({ title, value: (row) => row[field] ?? 0, show: (row) => (field in row ? show(row[field], row) : "") });

function deliveryBar(row) {
  if (!row.booked) return "";
  const parts = kinds.filter((kind) => kind !== "unbooked" && row[kind]).map((kind) => html("span", { class: kind, style: `flex:${row[kind]}` }));
  // Rounded down, so that 100% means all.
  const unknown = row.unconfirmed + row.unmonitored + row.upcoming;
  const shares = new Set([row.aired, row.aired + unknown].map((count) => Math.floor((100 * count) / row.booked)));
  return [html("span", { class: "share", "aria-hidden": true }, parts), html("span", { class: "percent" }, `${[...shares].join("–")}%`)];
}

function drawDelivery() {
  const delivered = { title: "Delivered", value: (row) => row.aired / (row.booked || 1), show: deliveryBar };
  for (const [id, column] of [["by-spot", spotColumn], ["by-station", { ...stationColumn, leads: true }]]) {
    const rows = [...groupBy(data.results, column.value).values()].map((group) => ({ ...group[0], ...tally(group) }));
    table(id, [column, ...countColumns, delivered], rows.sort((a, b) => b.booked - a.booked));
  }
  const pair = (row) => JSON.stringify([row.reference, row.station]);
  const groups = groupBy(data.results, pair);
  table("spots", [spotColumn, stationColumn, ...countColumns], data.totals.map((row) => ({ ...row, ...tally(groups.get(pair(row)) ?? []) })));
}

// A week a row, as a flight chart has it. A flight's play has no day until it airs.
function drawDays() {
  const booked = data.results.filter((row) => row.local_booked_start).map((row) => {
    const day = Date.parse(((row.flight_days && row.local_start) || row.local_booked_start).slice(0, 10));
    const weekday = (new Date(day).getUTCDay() + 6) % 7;
    return { ...row, week: dateOf(day - weekday * DAY), slot: row.flight_days && !row.local_start ? "Any day" : WEEKDAYS[weekday] };
  });
  const rows = [...groupBy(booked, (row) => JSON.stringify([row.week, row.reference, row.station]))]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([, group]) => ({ ...group[0], slots: groupBy(group, (row) => row.slot) }));
  const column = (slot) => ({
    title: slot,
    show(row) {
      const day = tally(row.slots.get(slot) ?? []);
      const tone = day.missed || day.altered ? "short" : day.partial ? "flawed" : day.aired < day.booked ? "quiet" : "";
      return day.booked ? html("span", { class: tone }, `${day.aired}/${day.booked}`) : "";
    },
  });
  const slots = [...WEEKDAYS, ...(booked.some((row) => row.slot === "Any day") ? ["Any day"] : [])];
  table("by-day", [timeColumn("Week of", "week"), spotColumn, stationColumn, ...slots.map(column)], rows);
}

function drawDisputes() {
  const disputes = data.results.filter((row) => row.sounds);
  const listen = (title, side) => ({ title, listens: true, show: (row) => playButton(data.clips[row.sounds[side]], "Play", "not at hand") });
  byId("dispute-section").hidden = !disputes.length;
  const played = { ...timeColumn("Played"), value: (row) => row.heard || local(row.local_finding_start) };
  const fault = { title: "Fault", text: true, wraps: true, bare: true, value: (row) => row.remark };
  table("disputes", [statusColumn, spotColumn, stationColumn, played, fault, listen("As aired", 0), listen("As booked", 1)], disputes);
}

function drawBookings() {
  const hasWorksheets = new Set(data.results.map((row) => row.worksheet).filter(Boolean)).size > 1;
  const details = (row) => [row.remark && html("div", {}, row.remark), row.others && html("div", { class: "quiet" }, row.others)];
  // The plays of one row that all came to nothing are one line.
  const alike = (row) => (row.row && !row.heard && !row.finding_reference ? JSON.stringify([row.worksheet, row.row, row.kind, row.finding]) : row);
  const lines = [...groupBy(data.results, alike).values()].map((group) => ({ ...group[0], times: group.length }));
  pagedTable("bookings", [
    statusColumn,
    spotColumn,
    stationColumn,
    timeColumn("Booked", "booked"),
    timeColumn("Heard", "heard"),
    optional("Late by", "offset", (seconds) => `${Math.round(seconds)} s`),
    optional("Coverage", "coverage", (share) => `${Math.round(100 * share)}%`),
    optional("Row", "row", (place, row) => (hasWorksheets ? `${row.worksheet}, ${place}` : String(place))),
    { title: "Details", text: true, wraps: true, bare: true, value: (row) => row.remark + row.others, show: details },
  ], lines, (row) => [row.status, KINDS[row.kind][0], row.reference, row.station, row.booked, row.heard, row.remark, row.others].join(" "));
}

const about = [data.schedule, data.scope && `limited to ${data.scope}`, `times in ${data.timezone}`].filter(Boolean).join(" · ");
describe(`${about} · written ${local(data.written)}`, about);
drawFigures(counts.map(([kind, title]) => [title, number(all[kind])]));
drawDelivery();
drawDays();
drawDisputes();
drawBookings();
fill(byId("kinds"), {}, kinds.map((kind) => html("div", {}, html("dt", {}, badge(kind, KINDS[kind][0].toLowerCase())), html("dd", {}, KINDS[kind][1]))));
if (data.tolerance !== null) byId("tolerance").textContent = `A spot may start up to ${counted(data.tolerance, "minute")} from its booked time. A daypart's hours are exact.`;
for (const id of ["warnings", "notes"]) {
  fill(byId(id), {}, data[id].map((text) => html("li", {}, text)));
  byId(id).parentElement.hidden = !data[id].length;
}
