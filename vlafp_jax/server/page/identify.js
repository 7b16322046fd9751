// Clips, and the references that are found in them.

import { address } from "./address.js";
import { post } from "./api.js";
import { badge, labelled, lightLink, link, make, note, swatch } from "./dom.js";
import { Batch } from "./files.js";
import { playButton } from "./player.js";
import { spans } from "./text.js";

const section = document.querySelector("#identify");

export const refresh = () => {};

new Batch(section, ["Listening to", "Listened to"], async (file, path, signal) => {
  const { items } = await post("match", { form: { file }, signal });
  const nothing = make("li", {}, make("div", {}, make("strong", {}, "No match"), note(path)));
  section.querySelector(".rows").prepend(...(items.length ? items.map((match) => buildMatch(match, path)) : [nothing]));
});

function buildMatch(match, path) {
  const { reference: name, reference_id: id } = match;
  const [heard, source] = [[match.query_start, match.query_end], [match.reference_start, match.reference_end]];
  const where = `${spans([heard])} of ${path} is its ${spans([source])}, at tempo ${match.tempo.toFixed(2)}`;
  const title = make("strong", {}, link(address("references", { id }), name));
  const caption = make("div", {}, swatch(name), title, badge("score", `score ${match.score.toFixed(2)}`), labelled(match.metadata), note(where));
  const actions = [playButton(`references/${id}`, name), lightLink("Airings", name, address("airings", { reference: id }))];
  return make("li", {}, caption, make("p", { className: "actions" }, ...actions));
}
