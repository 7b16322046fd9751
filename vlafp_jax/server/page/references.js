// The catalogue: indexing, editing and removing references, and identifying clips.

import { get, post, request } from "./api.js";
import { Pager, attempt, badge, lightButton, make, note, onFiles, say, sync } from "./dom.js";
import { clock, colourOf, counted, described, spans } from "./text.js";

const section = document.querySelector("#references");
const identify = document.querySelector("#identify");
const editor = document.querySelector("#editor");
const USUAL_FIELDS = ["title", "artist", "isrc", "advertiser"];
const pager = new Pager(section, "references?limit=8", refreshReferences);

const swatch = (name) => colourOf(name, make("i", { className: "swatch" }));

export async function refreshReferences() {
  const path = pager.path;
  const page = await get(path);
  if (path !== pager.path) return;
  sync(section.querySelector(".rows"), page.items, buildReference);
  pager.shown(page.next);
}

export async function suggestReferences() {
  const { items } = await get("references?limit=1000");
  sync(document.querySelector("#reference-names"), items.map((each) => each.name), (value) => make("option", { value }));
}

function buildReference(reference) {
  const { name, id } = reference;
  const remove = () =>
    confirm(`Remove ${name} from the catalogue? Its airings stay in the log.`) &&
    attempt(section, async () => {
      await request(`references/${id}`, { method: "DELETE" });
      await Promise.all([refreshReferences(), suggestReferences()]);
      section.querySelector("input").focus();
    });
  const details = [clock(reference.duration), described(reference.metadata)].filter(Boolean).join(" · ");
  const caption = make("div", {}, swatch(name), name, note(details));
  const buttons = [lightButton("Edit", name, () => edit(reference)), lightButton("Remove", name, remove)];
  return make("li", { id: `reference-${id}` }, caption, ...buttons);
}

function edit({ id, name, metadata }) {
  const field = (title, value = "") => make("label", {}, title, make("input", { value }));
  const line = (...fields) => make("div", { className: "fields" }, ...fields);
  const values = new Map(Object.entries(metadata));
  const known = [...new Set([...USUAL_FIELDS, ...values.keys()])].map((title) => [title, field(title, values.get(title))]);
  const extra = [field("another field"), field("its value")];
  const valueOf = (label) => label.control.value.trim();
  editor.querySelector("h2").textContent = name;
  editor.querySelector("#editor-fields").replaceChildren(...known.map(([, label]) => line(label)), line(...extra));
  editor.querySelector("form").onsubmit = (event) => {
    event.preventDefault();
    const entries = known.map(([title, label]) => [title, valueOf(label)]);
    if (extra.some(valueOf)) entries.push(extra.map(valueOf));
    attempt(editor, async () => {
      await request(`references/${id}`, { method: "PATCH", json: { metadata: Object.fromEntries(entries) } });
      await refreshReferences();
      editor.close();
      document.getElementById(`reference-${id}`)?.querySelector("button").focus();
    });
  };
  say(editor, "");
  editor.showModal();
}

editor.querySelector("#cancel-edit").onclick = () => editor.close();

// One file after another; a bad one does not stop the rest. Returns what went wrong.
async function forEachFile(where, verb, files, work) {
  const failures = [];
  for (const [index, file] of files.entries()) {
    say(where, `${verb} ${file.name}${files.length > 1 ? ` (${index + 1} of ${files.length})` : ""}…`);
    await work(file).catch((error) =>
      failures.push(error.message.startsWith(file.name) ? error.message : `${file.name}: ${error.message}`),
    );
  }
  return failures;
}

onFiles(section, async (files) => {
  const failures = await forEachFile(section, "Indexing", files, (file) => post("references", { form: { file } }));
  await attempt(section, () => Promise.all([refreshReferences(), suggestReferences()]));
  say(section, [`Indexed ${counted(files.length - failures.length, "file")}.`, ...failures].join("\n"), failures.length > 0);
});

onFiles(identify, async (files) => {
  const results = identify.querySelector(".rows");
  results.replaceChildren();
  const failures = await forEachFile(identify, "Listening to", files, async (file) => {
    const { items } = await post("match", { form: { file } });
    const nothing = make("li", {}, make("div", {}, "No match", note(file.name)));
    results.append(...(items.length ? items.map(buildMatch) : [nothing]));
  });
  say(identify, failures.join("\n"), true);
});

function buildMatch(match) {
  const [heard, source] = [[match.query_start, match.query_end], [match.reference_start, match.reference_end]];
  const where = `${spans([heard])} of ${match.query} is its ${spans([source])}, at tempo ${match.tempo.toFixed(2)}`;
  const caption = make("div", {}, swatch(match.reference), make("strong", {}, match.reference), note(described(match.metadata)), note(where));
  return make("li", {}, caption, badge("score", `score ${match.score.toFixed(2)}`));
}
