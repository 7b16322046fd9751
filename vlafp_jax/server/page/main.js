// Keeps the page up to date, and asks for the token if the server wants one.

import { refreshAirings } from "./airings.js";
import { hasToken, useToken } from "./api.js";
import { say } from "./dom.js";
import { refreshReferences, suggestReferences } from "./references.js";
import "./schedule.js";
import { refreshStations } from "./stations.js";

const REFRESH_MILLISECONDS = 2000;
const main = document.querySelector("main");
const signIn = document.querySelector("#sign-in");
const connection = document.querySelector("#connection");

async function refresh() {
  try {
    if (main.hidden) await suggestReferences();
    main.hidden = false;
    signIn.hidden = true;
    await Promise.all([refreshStations(), refreshAirings(), refreshReferences()]);
    connection.textContent = "";
  } catch (error) {
    if (error.status === 401) return askForToken();
    const text = `${error.message} What is shown may be out of date.`;
    if (connection.textContent !== text) connection.textContent = text;
  }
  setTimeout(whenVisible, REFRESH_MILLISECONDS);
}

function whenVisible() {
  if (document.hidden) document.addEventListener("visibilitychange", whenVisible, { once: true });
  else refresh();
}

function askForToken() {
  main.hidden = true;
  signIn.hidden = false;
  say(signIn, hasToken() ? "That is not the token." : "", true);
  signIn.elements.token.focus();
}

signIn.onsubmit = (event) => {
  event.preventDefault();
  useToken(signIn.elements.token.value);
  signIn.reset();
  refresh();
};

// A file that misses its target must not replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}

refresh();
