// The catalogue: finding, playing, editing and removing references.

import { address, changed, query } from "./address.js";
import { get, patch, request } from "./api.js";
import { labelled, lightButton, lightLink, make, showChip, showEmpty, showPager, swatch, sync, write } from "./dom.js";
import "./indexing.js";
import { ask, field } from "./messages.js";
import { playButton } from "./player.js";
import { clock, counted, moment } from "./text.js";

const section = document.querySelector("#references");
const PAGE_SIZE = 20;
const USUAL_FIELDS = ["title", "artist", "isrc", "advertiser"];

export async function refresh(state, signal) {
  const page = Math.max(1, parseInt(state.page) || 1);
  const asked = { q: state.q, sort: state.sort || "newest", limit: PAGE_SIZE, cursor: (page - 1) * PAGE_SIZE };
  const { items, total } = await (state.id ? getOne(state.id, signal) : get(`references?${query(asked)}`, signal));
  const last = Math.max(1, Math.ceil(total / PAGE_SIZE));
  if (page > last) return location.replace(changed({ page: last }));
  sync(section.querySelector(".rows"), items, buildReference);
  write(section.querySelector(".count"), counted(total, "reference") + (last > 1 ? `, page ${page} of ${last}` : ""));
  const why = state.id ? "That reference has been removed." : state.q ? "No name or field has those words." : "Nothing is indexed yet.";
  showEmpty(section, !total && why);
  section.querySelector("form").hidden = Boolean(state.id);
  showChip(section, state.id && (items[0]?.name ?? "one reference"), changed({ id: "" }));
  showPager(section, { Previous: page > 1 && changed({ page: page - 1 }), Next: page < last && changed({ page: page + 1 }) });
}

async function getOne(id, signal) {
  try {
    return { items: [await get(`references/${encodeURIComponent(id)}`, signal)], total: 1 };
  } catch (error) {
    if (error.status === 404) return { items: [], total: 0 };
    throw error;
  }
}

function buildReference(reference) {
  const { name, id } = reference;
  const remove = () =>
    ask(`Remove ${name}?`, [make("p", {}, "It is no longer looked for. Its airings stay in the log.")], {
      Remove: () => request(`references/${id}`, { method: "DELETE" }),
    });
  const facts = { ...reference.metadata, duration: clock(reference.duration), added: moment(reference.added) };
  const actions = [
    playButton(`references/${id}`, name),
    lightLink("Airings", name, address("airings", { reference: id })),
    lightButton("Edit", name, () => edit(reference)),
    lightButton("Remove", name, remove),
  ];
  const caption = make("div", {}, swatch(name), make("strong", {}, name), labelled(facts));
  return make("li", {}, caption, make("p", { className: "actions" }, ...actions));
}

// Only what was changed here is sent, so what a colleague saved meanwhile stays.
function edit({ id, name, metadata }) {
  const before = new Map(Object.entries(metadata));
  const title = field("Name", { defaultValue: name, required: true, maxLength: 500 });
  const known = [...new Set([...USUAL_FIELDS, ...before.keys()])].map((key) => [key, field(key, { defaultValue: before.get(key) ?? "" })]);
  const extra = [field("another field"), field("its value")];
  const valueOf = (label) => label.control.value.trim();
  const isChanged = ({ control }) => control.value !== control.defaultValue.replace(/[\r\n]/g, "");
  const content = [title, ...known.map(([, label]) => label), make("div", { className: "fields" }, ...extra)];
  ask(`Edit ${name}`, content, {
    Save() {
      const entries = known.filter(([, label]) => isChanged(label)).map(([key, label]) => [key, valueOf(label)]);
      if (extra.some(valueOf)) entries.push(extra.map(valueOf));
      return patch(`references/${id}`, { name: isChanged(title) ? valueOf(title) : undefined, metadata: Object.fromEntries(entries) });
    },
  });
}
