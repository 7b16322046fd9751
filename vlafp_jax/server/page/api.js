// Talking to the server. The token travels in a header, never a cookie, so no other site can use it.

import { inPageWords } from "./wording.js";

const PATIENCE_MILLISECONDS = 30_000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const useToken = (token) => sessionStorage.setItem("token", token);
export const forgetToken = () => sessionStorage.removeItem("token");
export const hasToken = () => sessionStorage.getItem("token") !== null;

export async function request(path, { method = "GET", json, form, signal } = {}) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  let body;
  if (json) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(json);
  } else if (form) {
    body = new FormData();
    for (const [name, values] of Object.entries(form)) {
      for (const value of [values].flat()) if (value) body.append(name, value);
    }
  }
  const address = path.startsWith("/") ? path : `/api/v1/${path}`;
  const response = await fetch(address, { method, headers, body, signal }).catch(async (error) => {
    throw error.name === "AbortError" ? error : new Refusal(0, await whyNot(error, form));
  });
  if (!response.ok) {
    const answer = await response.json().catch(() => ({}));
    throw new Refusal(response.status, inPageWords(answer.detail ?? `The server answered ${response.status}.`));
  }
  return response;
}

// A browser fails in the same way for a file that it cannot read as for a server that is away.
async function whyNot(error, form) {
  const isThere = await fetch("/healthz", { signal: AbortSignal.timeout(5000) }).catch(() => false);
  if (!isThere) return "The server does not answer.";
  if (error.name === "TimeoutError") return "The server is taking too long.";
  return form ? "It could not be sent. It may be too large, or have changed on disk: choose it again." : "The connection broke. Try again.";
}

export async function get(path, signal) {
  const signals = [signal, AbortSignal.timeout(PATIENCE_MILLISECONDS)].filter(Boolean);
  const answer = await (await request(path, { signal: AbortSignal.any(signals) })).json();
  signal?.throwIfAborted();
  return answer;
}

export const post = async (path, options) => (await request(path, { method: "POST", ...options })).json();
export const patch = (path, json) => request(path, { method: "PATCH", json });

export async function getAll(path, signal) {
  const page = await get(path, signal);
  return page.next ? [...page.items, ...(await getAll(page.next, signal))] : page.items;
}

export async function download(name, path, options) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path, options)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
