// Uploading references. Nothing is replaced without asking.

import { address, here } from "./address.js";
import { Refusal, get, post, request } from "./api.js";
import { link, make } from "./dom.js";
import { Batch } from "./files.js";
import { ask, notify, refreshView } from "./messages.js";
import { inPageWords } from "./wording.js";

const CHOICES = { "Keep both": "keep_both", Replace: "replace" };
let choiceForAll = null;

const batch = new Batch(document.querySelector("#references"), ["Indexing", "Indexed"], index, (summary, hasFailures) => {
  choiceForAll = null;
  refreshView();
  if (here().view !== "references" || scrollY > 0) notify(summary, hasFailures);
});

async function index(file, path, signal) {
  const added = await upload(file, "fail", signal).catch(async (error) => {
    if (error.status !== 409) throw error;
    const choice = CHOICES[choiceForAll ?? (await askAbout(file, path))];
    return choice && upload(file, choice, signal);
  });
  if (!added) return false;
  const named = ({ id, name }) => link(address("references", { id }), name);
  if (added.name !== file.name) batch.remark("quiet", `${path}: was added as `, named(added));
  for (const other of added.same_sound) {
    batch.remark("doubt", named(added), " has the same sound as ", named(other), ". An airing is logged under only one of them, so remove the other.");
  }
}

async function askAbout(file, path) {
  const forAll = make("input", { type: "checkbox" });
  const text = `“Replace” deletes its sound, and gives its fields and its airings to ${path}. “Keep both” adds that file under a numbered name.`;
  const content = [make("p", {}, text), batch.waiting.length > 0 && make("label", { className: "tick" }, forAll, "Do the same for the rest")];
  const choice = await ask(`${file.name} is already a reference`, content, { "Keep both": () => {}, Replace: () => {} }, "Skip");
  if (forAll.checked) choiceForAll = choice;
  return choice;
}

async function upload(file, onConflict, signal) {
  let job = await post(`references?background=true&compare=true&on_conflict=${onConflict}`, { form: { file }, signal });
  for (let pause = 30; job.state === "waiting" || job.state === "running"; pause = Math.min(1000, 1.5 * pause)) {
    if (signal.aborted) await request(`jobs/${job.id}`, { method: "DELETE" });
    batch.showProgress(job.seconds && job.seconds_done / job.seconds);
    await new Promise((resolve) => setTimeout(resolve, pause));
    job = await get(`jobs/${job.id}`);
  }
  if (job.state === "failed") throw new Refusal(job.status, inPageWords(job.detail));
  return job.result;
}
