// The server's messages are shared with the command line. Here their remedies name the page's controls.

const UNDER = "under “Columns and encoding”";
const header = (field) => `“Header of ${field.replace("_", " ")}”`;

const REMEDIES = [
  [/give the date order \(--date-order dmy or mdy\)/g, "choose the order under “Dates”"],
  [/with --column FIELD=HEADER/g, UNDER],
  [/with --column (\w+)=HEADER/g, (_, field) => `in ${header(field)}, ${UNDER}`],
  [/with --column (\w+)=(\w*)/g, (_, field, value) => `by giving “${value || "-"}” as ${header(field)}, ${UNDER}`],
  [/give --station NAME=SOURCE/g, `give its spelling ${UNDER}`],
  [/(?:with )?--encoding/g, "“Encoding of a CSV file”"],
  [/as `vlafp list` shows it/g, "as “References” shows it"],
  [/(?:for a file )?raise --max-\w+/g, "ask whoever runs the server to raise the limit"],
  [/there is no (\w+) with that id; GET .*/g, "that $1 has been removed meanwhile"],
  [/give another name, or on_conflict=.*/g, "send it again, and choose what to do"],
  [/send less, or use the command line/g, "send a shorter clip"],
  [/, or [^,;]*--[a-z][^;]*/g, ""], // another remedy, that only the command line has
  [/; see \/api\/v1\/openapi.json/g, ""],
];

export const inPageWords = (message) => REMEDIES.reduce((text, [from, to]) => text.replace(from, to), message);
