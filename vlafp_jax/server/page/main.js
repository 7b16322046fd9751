// Shows the view that the address names, keeps it up to date, and asks for the token if need be.

import { address, bind, fill, here } from "./address.js";
import * as airings from "./airings.js";
import { forgetToken, get, hasToken, useToken } from "./api.js";
import { write } from "./dom.js";
import * as identify from "./identify.js";
import { describeLookingBack } from "./listening.js";
import { say } from "./messages.js";
import * as references from "./references.js";
import * as repeats from "./repeats.js";
import * as schedule from "./schedule.js";
import * as stations from "./stations.js";

const VIEWS = new Map(Object.entries({ stations, airings, references, repeats, identify, schedule }));
const REFRESH_MILLISECONDS = 2000;
const main = document.querySelector("main");
const signIn = document.querySelector("#sign-in");
const signOut = document.querySelector("#sign-out");
const connection = document.querySelector("#connection");

let asking = new AbortController();
let timer;

function open() {
  const { view, state } = here();
  if (!VIEWS.has(view)) return location.replace(address("stations"));
  for (const section of main.children) section.hidden = section.id !== view;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash.split("?")[0] === `#${view}` ? "page" : null;
  document.title = `${document.querySelector(`#${view} h2`).textContent} · vlafp`;
  VIEWS.get(view).prepare?.(state);
  for (const form of document.querySelectorAll(`#${view} form.state`)) fill(form, state);
  refresh();
}

// Each refresh gives up the one before it, so a late answer never replaces a newer one.
async function refresh() {
  asking.abort();
  clearTimeout(timer);
  const { signal } = (asking = new AbortController());
  const { view, state } = here();
  document.querySelector("nav [aria-current]").href = address(view, state); // A view is found as it was left.
  try {
    const [problems, search] = await Promise.all([get("problems", signal), describeLookingBack(signal), VIEWS.get(view).refresh(state, signal)]);
    write(document.querySelector("#looking-back"), search);
    write(connection, problems.items.map((text) => `The server has a fault. ${text}`).join("\n"));
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 401) return askForToken();
    write(connection, `${error.message} What is shown may be out of date.`);
  }
  main.hidden = false;
  signIn.hidden = true;
  signOut.hidden = !hasToken();
  main.dataset.shown = location.hash;
  timer = setTimeout(() => document.hidden || refresh(), REFRESH_MILLISECONDS);
}

function askForToken() {
  main.hidden = signOut.hidden = true;
  signIn.hidden = false;
  write(connection, "");
  say(signIn, hasToken() ? "That is not the token." : "", true);
  signIn.elements.token.focus();
}

signIn.onsubmit = (event) => {
  event.preventDefault();
  useToken(signIn.elements.token.value);
  signIn.reset();
  refresh();
};

signOut.onclick = () => {
  forgetToken();
  location.reload(); // so that nothing that was shown stays behind
};

// A file that misses its target must not replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}

for (const form of document.querySelectorAll("form.state")) bind(form, refresh);
addEventListener("hashchange", open);
addEventListener("outdated", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
open();
