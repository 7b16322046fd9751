describe(`${clock(data.seconds)} of ${counted(data.sources, "source")}, written ${data.written}`, data.written);
drawFigures([
  ["Groups", String(data.groups.length)],
  ["Airings", String(data.groups.reduce((sum, group) => sum + group.count, 0))],
]);

const airingsOf = (group) =>
  html("details", {}, html("summary", {}, group.stations), group.airings.map((text) => html("p", {}, text)));

const COLUMNS = [
  { title: "Group", value: (group) => group.group, leads: true },
  { title: "Listen", show: (group) => playButton(group.sound, "Play", "not kept"), bare: true, listens: true },
  { title: "Airings", value: (group) => group.count },
  { title: "Length", value: (group) => group.seconds, show: (group) => group.length },
  ...["Kind", "First", "Last"].map((title) => ({ title, value: (group) => group[title.toLowerCase()], text: true })),
  { title: "Sources", value: (group) => group.stations, show: airingsOf, text: true, wraps: true },
];
pagedTable("groups", COLUMNS, data.groups, (group) => [group.kind, ...group.airings].join(" "));
