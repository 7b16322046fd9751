// Talking to the server. The token travels in a header, never a cookie, so no other site can use it.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const useToken = (token) => sessionStorage.setItem("token", token);
export const hasToken = () => sessionStorage.getItem("token") !== null;

export async function request(path, { method = "GET", json, form, timeout } = {}) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  let body;
  if (json) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(json);
  } else if (form) {
    body = new FormData();
    for (const [name, values] of Object.entries(form)) {
      for (const value of [values].flat()) if (value !== "") body.append(name, value);
    }
  }
  const address = path.startsWith("/") ? path : `/api/v1/${path}`;
  const signal = timeout && AbortSignal.timeout(timeout);
  const response = await fetch(address, { method, headers, body, signal }).catch(() => {
    throw new Refusal(0, "The server does not answer.");
  });
  if (!response.ok) {
    const answer = await response.json().catch(() => ({}));
    throw new Refusal(response.status, answer.detail ?? `The server answered ${response.status}.`);
  }
  return response;
}

export const get = async (path) => (await request(path, { timeout: 20_000 })).json();
export const post = async (path, body) => (await request(path, { method: "POST", ...body })).json();

export async function getAll(path) {
  const page = await get(path);
  return page.next ? [...page.items, ...(await getAll(page.next))] : page.items;
}

export async function download(name, path, options) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path, options)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
