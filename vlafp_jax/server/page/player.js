// One excerpt at a time.

import { request } from "./api.js";
import { lightButton } from "./dom.js";
import { attempt } from "./messages.js";

const audio = new Audio();
let playing = null; // the path of an airing, a reference or a repeat

export function playButton(path, subject) {
  const button = lightButton("Play", subject, () => play(path));
  Object.assign(button.dataset, { sound: path, subject });
  return label(button);
}

export const play = (path) => attempt(() => toggle(path));

function label(button) {
  button.textContent = button.dataset.sound === playing ? "Stop" : "Play";
  button.ariaLabel = `${button.textContent} ${button.dataset.subject}`;
  return button;
}

function show(path) {
  playing = path;
  document.querySelectorAll("button[data-sound]").forEach(label);
}

async function toggle(path) {
  audio.pause();
  show(path === playing ? null : path);
  if (playing === null) return;
  try {
    const sound = await (await request(`${path}/${path.startsWith("repeats/") ? "audio" : "excerpt"}`)).blob();
    if (playing !== path) return;
    URL.revokeObjectURL(audio.src);
    audio.src = URL.createObjectURL(sound);
    await audio.play();
  } catch (error) {
    if (playing !== path) return; // It was stopped before it began.
    show(null);
    throw error;
  }
}

audio.onended = () => show(null);
export const stopPlaying = () => toggle(playing);
addEventListener("hashchange", stopPlaying); // Its Stop button is going away.
