// Building the page. Strings only ever become text nodes, so no name can turn into markup.

import { colourOf } from "./text.js";

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child));
  return element;
}

export const badge = (kind, text = kind) => make("span", { className: `badge ${kind}` }, text);
export const note = (text, className = "") => text && make("small", { className }, text);
export const link = (href, ...children) => make("a", { href }, ...children);
export const swatch = (name) => colourOf(name, make("i", { className: "swatch" }));
export const option = (value) => make("option", { value }, value);

export const lightButton = (text, subject, onclick) =>
  make("button", { type: "button", className: "light", ariaLabel: `${text} ${subject}`, onclick }, text);

export const lightLink = (text, subject, href) => make("a", { className: "light", ariaLabel: `${text} of ${subject}`, href }, text);

export function labelled(fields) {
  const pairs = Object.entries(fields).filter(([, value]) => value);
  const pair = ([name, value]) => make("span", {}, `${name.replaceAll("_", " ")} `, make("b", {}, value));
  return pairs.length > 0 && make("small", { className: "pairs" }, ...pairs.map(pair));
}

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
  let next = parent.firstElementChild;
  items.forEach((item, index) => {
    const child = kept.get(keys[index]) ?? Object.assign(build(item), { key: keys[index] });
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  });
}

// Only when it differs, since a screen reader announces each change.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function showEmpty(section, text) {
  Object.assign(section.querySelector(".empty"), { hidden: !text, textContent: text || "" });
}

// `targets` has an address for each link, or nothing where there is no such page.
export function showPager(section, targets) {
  const links = Object.entries(targets).some(([, href]) => href) ? Object.entries(targets) : [];
  const pager = section.querySelector(".pager");
  sync(pager, links.map(([text]) => text), (text) => make("a", { className: "button" }, text));
  links.forEach(([, href], index) => {
    const element = pager.children[index];
    element.ariaDisabled = !href;
    element.href = href || location.hash;
    element.onclick = (event) => (href ? section.scrollIntoView() : event.preventDefault());
  });
}

// Says that the view is limited to one thing, and offers the way out.
export function showChip(section, text, href) {
  const chip = section.querySelector(".chip");
  chip.hidden = !text;
  sync(chip, text ? [[text, href]] : [], () => make("span", {}, `Only ${text} `, link(href, "Show all")));
}
