// One excerpt at a time.

import { request } from "./api.js";

const audio = new Audio();
let playing = null; // an airing's id

export function label(button) {
  button.textContent = Number(button.dataset.airing) === playing ? "Stop" : "Play";
  button.ariaLabel = `${button.textContent} ${button.dataset.subject}`;
  return button;
}

function show(id) {
  playing = id;
  document.querySelectorAll("button[data-airing]").forEach(label);
}

export async function toggle(id) {
  audio.pause();
  show(id === playing ? null : id);
  if (playing === null) return;
  try {
    const sound = await (await request(`airings/${id}/excerpt`)).blob();
    if (playing !== id) return;
    URL.revokeObjectURL(audio.src);
    audio.src = URL.createObjectURL(sound);
    await audio.play();
  } catch (error) {
    if (playing !== id) return; // It was stopped before it began.
    show(null);
    throw error;
  }
}

audio.onended = () => show(null);
