
const COUNTS = ["booked", "aired", "partial", "altered", "missed", "unmonitored", "unbooked"];

const capital = (word) => word[0].toUpperCase() + word.slice(1);
// Swedish writes dates as ISO does.
const zoned = new Intl.DateTimeFormat("sv-SE", { timeZone: data.timezone, dateStyle: "short", timeStyle: "medium" });
const local = (iso) => (iso ? zoned.format(new Date(iso)) : "");

for (const row of data.results) {
  row.booked = local(row.booked_start) + (row.booked_end ? ` to ${local(row.booked_end).slice(11)}` : "");
  row.heard = local(row.utc_start);
}

const spotColumns = [
  { title: "Spot", text: true, value: (row) => row.reference },
  { title: "Station", text: true, value: (row) => row.station ?? "any" },
];
const optional = (title, field, show) => ({ title, value: (row) => row[field] ?? 0, show: (row) => (row[field] === null ? "" : show(row[field])) });

byId("about").textContent = `${data.schedule} · times in ${data.timezone} · written ${local(data.written)}`;
drawFigures(COUNTS.map((count) => [capital(count), data.totals.reduce((sum, row) => sum + row[count], 0).toLocaleString("en")]));
table("spots", [...spotColumns, ...COUNTS.map((count) => ({ title: capital(count), value: (row) => row[count] }))], data.totals);
pagedTable("bookings", [
  { title: "Status", text: true, value: (row) => row.status, show: (row) => badge(row.status) },
  ...spotColumns,
  { title: "Booked", text: true, value: (row) => row.booked },
  { title: "Heard", text: true, value: (row) => row.heard },
  optional("Late by", "offset", (seconds) => `${Math.round(seconds)} s`),
  optional("Coverage", "coverage", (share) => `${Math.round(100 * share)}%`),
  optional("Row", "row", String),
], data.results, (row) => `${row.status} ${row.reference} ${row.station ?? ""} ${row.booked} ${row.heard}`);
