// The view and its state are the address's fragment, as in #airings?station=One&period=today.

const PAGING = ["after", "page"];

export function here() {
  const [, view, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { view: view || "stations", state: Object.fromEntries(new URLSearchParams(query)) };
}

export function query(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
}

export const address = (view, state = {}) => `#${view}${query(state) && `?${query(state)}`}`;

// This view with some of its state changed. Any other change goes back to the first page.
export function changed(changes) {
  const { view, state } = here();
  for (const name of PAGING) delete state[name];
  return address(view, { ...state, ...changes });
}

// Typing replaces the history's entry, so that Back does not undo it letter by letter.
export function bind(form, refresh) {
  form.onsubmit = (event) => event.preventDefault();
  form.addEventListener(form.dataset.on ?? "input", ({ target }) => {
    const isChoice = target.tagName === "SELECT";
    history[isChoice ? "pushState" : "replaceState"](null, "", changed({ [target.name]: target.value }));
    refresh();
  });
}

export function fill(form, state) {
  for (const control of form.elements) {
    if (control.name && control.value !== (state[control.name] ?? "")) control.value = state[control.name] ?? "";
  }
}
