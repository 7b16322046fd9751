// Files that are chosen or dropped, and working through a batch of them.

import { lightButton, make, write } from "./dom.js";
import { attempt } from "./messages.js";
import { counted } from "./text.js";

// `take` gets {file, path} for each, with folders opened.
export function onFiles(section, take) {
  const input = section.querySelector("input[type=file]");
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) take(files.map((file) => ({ file, path: file.name })));
  };
  section.ondragover = () => section.classList.add("dragging");
  section.ondragleave = () => section.classList.remove("dragging");
  section.ondrop = (event) => {
    section.classList.remove("dragging");
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const dropped = items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()]); // Only now can they be had.
    if (!dropped.length) return;
    attempt(async () => {
      const lists = dropped.map(([entry, file]) => (entry?.isDirectory ? filesIn(entry) : { file, path: file.name }));
      const files = (await Promise.all(lists)).flat();
      if (!files.length) throw new Error("That folder has no files.");
      take(files);
    });
  };
}

async function filesIn(folder) {
  const [reader, entries, files] = [folder.createReader(), [], []];
  for (let some; (some = await new Promise((...settle) => reader.readEntries(...settle))).length; ) entries.push(...some);
  for (const entry of entries.sort((one, other) => one.name.localeCompare(other.name))) {
    if (entry.name.startsWith(".")) continue;
    if (entry.isDirectory) files.push(...(await filesIn(entry)));
    else files.push({ file: await new Promise((...settle) => entry.file(...settle)), path: entry.fullPath.slice(1) });
  }
  return files;
}

// One file after another. A bad one does not stop the rest, and more can be added meanwhile.
// `work` returns false for a file that it skipped.
export class Batch {
  waiting = [];
  #stop = null; // while it runs
  #status = make("span", { role: "status" });
  #bar = make("progress", { hidden: true });
  #remarks = make("ul", { className: "remarks" });

  constructor(section, [doing, done], work, onEnd = () => {}) {
    Object.assign(this, { doing, done, work, onEnd });
    this.stopper = Object.assign(lightButton("Stop", "this batch", () => this.#stop.abort()), { hidden: true });
    this.clearer = Object.assign(lightButton("Clear", "these messages", () => this.#clear()), { hidden: true });
    section.querySelector(".batch").append(make("p", {}, this.#status, this.#bar, this.stopper, this.clearer), this.#remarks);
    addEventListener("beforeunload", (event) => this.isRunning && event.preventDefault());
    onFiles(section, (files) => {
      this.waiting = this.waiting.concat(files);
      if (!this.isRunning) this.#run();
    });
  }

  get isRunning() {
    return this.#stop !== null;
  }

  remark(className, ...content) {
    this.#remarks.append(make("li", { className }, ...content));
  }

  showProgress(share) {
    if (share) this.#bar.value = share;
    else this.#bar.removeAttribute("value");
  }

  #clear() {
    this.#remarks.replaceChildren();
    write(this.#status, "");
    this.clearer.hidden = true;
  }

  async #run() {
    const { signal } = (this.#stop = new AbortController());
    const counts = { done: 0, skipped: 0, failed: 0 };
    this.#bar.hidden = this.stopper.hidden = false;
    this.clearer.hidden = true;
    for (let number = 1; this.waiting.length && !signal.aborted; number++) {
      const { file, path } = this.waiting.shift();
      const total = number + this.waiting.length;
      write(this.#status, `${this.doing} ${path}${total > 1 ? ` (${number} of ${total})` : ""}…`);
      this.showProgress(0);
      try {
        counts[(await this.work(file, path, signal)) === false ? "skipped" : "done"]++;
      } catch (error) {
        counts[signal.aborted ? "skipped" : "failed"]++;
        if (!signal.aborted) this.remark("failure", `${path}: ${error.message.replace(`${file.name}: `, "")}`);
      }
    }
    counts.skipped += this.waiting.splice(0).length;
    const others = ["skipped", "failed"].filter((kind) => counts[kind]).map((kind) => `; ${counts[kind]} ${kind}`);
    const summary = `${this.done} ${counted(counts.done, "file")}${others.join("")}.`;
    write(this.#status, summary);
    this.#stop = null;
    this.#bar.hidden = this.stopper.hidden = true;
    this.clearer.hidden = false;
    this.onEnd(summary, counts.failed > 0);
  }
}
