// Building the page. Strings only ever become text nodes, so no name can turn into markup.

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child));
  return element;
}

export const badge = (kind, text = kind) => make("span", { className: `badge ${kind}` }, text);
export const note = (text, className = "") => text && make("small", { className }, text);

export const lightButton = (text, subject, onclick) =>
  make("button", { type: "button", className: "light", ariaLabel: `${text} ${subject}`, onclick }, text);

// `label` names the column on a phone, where tables have no header.
export function cell(className, label, ...children) {
  const element = make("td", { className }, ...children);
  if (label) element.dataset.label = label;
  return element;
}

// Items that have not changed keep their elements, and so the keyboard's focus.
export function sync(parent, items, build, identify = JSON.stringify) {
  const keys = items.map((item) => identify(item));
  const wanted = new Set(keys);
  for (const child of [...parent.children]) if (!wanted.has(child.key)) child.remove();
  const kept = new Map([...parent.children].map((child) => [child.key, child]));
  items.forEach((item, index) => {
    const child = kept.get(keys[index]) ?? Object.assign(build(item), { key: keys[index] });
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

export function say(section, text, isFailure = false) {
  const message = section.querySelector(".message");
  message.textContent = text;
  message.classList.toggle("failure", isFailure);
}

// Runs `action`, and shows in the section why it failed.
export async function attempt(section, action) {
  say(section, "");
  try {
    await action();
  } catch (error) {
    say(section, error.message, true);
  }
}

// Files that are chosen, or dropped anywhere on the section.
export function onFiles(section, take) {
  const input = section.querySelector("input[type=file]");
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    take(files);
  };
  section.ondragover = () => section.classList.add("dragging");
  section.ondragleave = () => section.classList.remove("dragging");
  section.ondrop = (event) => {
    section.classList.remove("dragging");
    if (event.dataTransfer.files.length) take([...event.dataTransfer.files]);
  };
}

// Walks back and forth through a paged list. `path` is the page to show.
export class Pager {
  #trail;
  #next = null;

  constructor(section, first, show) {
    this.element = section.querySelector(".pager");
    this.reset(first);
    const [back, forward] = this.element.children;
    back.onclick = () => this.#trail.length > 1 && this.#trail.pop() && attempt(section, show);
    forward.onclick = () => {
      if (!this.#next) return;
      this.#trail.push(this.#next);
      this.#next = null;
      attempt(section, show);
    };
  }

  get path() {
    return this.#trail.at(-1);
  }

  reset(first) {
    this.#trail = [first];
  }

  shown(next) {
    const [back, forward] = this.element.children;
    this.#next = next;
    back.ariaDisabled = this.#trail.length === 1; // `disabled` would drop the focus.
    forward.ariaDisabled = !next;
    this.element.hidden = !next && this.#trail.length === 1;
  }
}
