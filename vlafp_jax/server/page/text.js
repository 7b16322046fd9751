// Numbers, times and colours as the page shows them. Times of day are the browser's.

export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

const format = (options) => {
  const formatter = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  return (time) => (time ? formatter.format(new Date(time)) : "");
};
const DAY = { month: "short", day: "numeric" };
const SECOND = { hour: "2-digit", minute: "2-digit", second: "2-digit" };
const [thisYears, otherYears] = [format({ ...DAY, ...SECOND }), format({ year: "numeric", ...DAY, ...SECOND })];

export const minute = format({ hour: "2-digit", minute: "2-digit" });
export const day = format(DAY);
export const moment = (time) => (new Date(time).getFullYear() === new Date().getFullYear() ? thisYears : otherYears)(time);

export const percent = (share) => (share === null ? "" : `${Math.round(100 * share)}%`);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const folded = (text) => text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f]/g, "");

export function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export const spans = (list) => list.map(([start, end]) => `${clock(start)}–${clock(end)}`).join(", ");

const colours = new Map();

// Each new name turns the hue by the golden angle, which keeps the first dozen well apart.
export function colourOf(name, element) {
  if (!colours.has(name)) colours.set(name, `oklch(54% 0.13 ${(258 + 137.5 * colours.size) % 360})`);
  element.style.setProperty("--colour", colours.get(name));
  return element;
}
