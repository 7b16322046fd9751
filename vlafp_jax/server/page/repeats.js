// Unknown repeats: listening to one, and naming or dismissing it.

import { changed, query } from "./address.js";
import { get, post, request } from "./api.js";
import { badge, labelled, lightButton, make, showEmpty, showPager, sync, write } from "./dom.js";
import { ask, field } from "./messages.js";
import { playButton } from "./player.js";
import { clock, counted, moment } from "./text.js";

const section = document.querySelector("#repeats");
const PAGE_SIZE = 20;

export async function refresh(state, signal) {
  const page = Math.max(1, parseInt(state.page) || 1);
  const asked = query({ limit: PAGE_SIZE, cursor: (page - 1) * PAGE_SIZE });
  const [{ items, total }, { undiscovered_seconds: left }] = await Promise.all([get(`repeats?${asked}`, signal), get("archive", signal)]);
  if (page > 1 && !items.length) return location.replace(changed({ page: page - 1 }));
  sync(section.querySelector(".rows"), items, buildRepeat);
  write(section.querySelector(".count"), counted(total, "repeat") + (left ? `, with ${clock(left)} still to search` : ""));
  showEmpty(section, !total && "No unknown sound has been found three times in the kept airtime.");
  showPager(section, { Previous: page > 1 && changed({ page: page - 1 }), Next: page * PAGE_SIZE < total && changed({ page: page + 1 }) });
}

function buildRepeat({ id, count, duration, kind, stations, first, last }) {
  const subject = `the ${kind} of ${moment(first)}`;
  const name = () =>
    ask(`Name ${subject}`, [field("Name", { name: "title", required: true, maxLength: 500 }), field("advertiser", { name: "advertiser" })], {
      Index: ({ title, advertiser }) =>
        post(`repeats/${id}/reference`, { json: { name: title.value, metadata: advertiser.value ? { advertiser: advertiser.value } : {} } }),
    });
  const dismiss = () =>
    ask(`Dismiss ${subject}?`, [make("p", {}, "It stays off this list for as long as it keeps airing.")], {
      Dismiss: () => request(`repeats/${id}`, { method: "DELETE" }),
    });
  const facts = labelled({ length: clock(duration), on: stations.join(", "), first: moment(first), last: moment(last) });
  const actions = [playButton(`repeats/${id}`, subject), lightButton("Name", subject, name), lightButton("Dismiss", subject, dismiss)];
  const caption = make("div", {}, make("strong", {}, counted(count, "airing")), badge(kind), facts);
  return make("li", {}, caption, make("p", { className: "actions" }, ...actions));
}
