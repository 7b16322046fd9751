// Messages go where the user is looking: in the dialog that is open, or else at the window's foot.

import { make, write } from "./dom.js";

const notice = document.querySelector("#notice");
const NOTICE_MILLISECONDS = 5000;
let timer;

export function say(place, text, isFailure = false) {
  const message = place.querySelector(".message");
  write(message, text);
  message.classList.toggle("failure", isFailure);
}

// A failure stays until it is dismissed.
export function notify(text, isFailure = false) {
  clearTimeout(timer);
  const dismiss = () => notice.replaceChildren();
  notice.className = isFailure ? "failure" : "";
  notice.replaceChildren(make("span", {}, text), make("button", { className: "light", onclick: dismiss }, "Dismiss"));
  if (!isFailure) timer = setTimeout(dismiss, NOTICE_MILLISECONDS);
}

export const refreshView = () => dispatchEvent(new Event("outdated"));

export async function attempt(action, success) {
  try {
    await action();
    if (success) notify(success);
  } catch (error) {
    notify(error.message, true);
  }
}

export const field = (title, properties) => make("label", {}, title, make("input", { autocomplete: "off", ...properties }));

// `actions` are its buttons, and Enter presses the first. It stays open while an action fails.
// Resolves to the button that closed it, or to "" if it was cancelled.
export function ask(title, content, actions, cancel = "Cancel") {
  const buttons = Object.keys(actions).map((value, index) => make("button", { value, className: index ? "" : "primary" }, value));
  const leave = make("button", { type: "button", onclick: () => dialog.close("") }, cancel);
  const message = make("p", { className: "message", role: "status" });
  const form = make("form", {}, make("h2", {}, title), ...content, message, make("div", { className: "choices" }, ...buttons, leave));
  const dialog = make("dialog", { ariaLabel: title }, form);
  let isBusy = false;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    try {
      await actions[event.submitter.value](form.elements);
      dialog.close(event.submitter.value);
      refreshView();
    } catch (error) {
      if (dialog.open) say(dialog, error.message, true);
      else notify(error.message, true);
    }
    isBusy = false;
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}
