// The times that are worth checking by ear. A click loops one, with its track alone.

import { cssOf } from "../shared/colours.js";
import { byId, clock, element, icon, setText } from "../shared/dom.js";
import { position, seek } from "./playback.js";
import { setSpan } from "./span.js";
import { duration, state, trackOf, update, watchTracks } from "./store.js";

const COLOURS = 16;
const RUN_UP_SECONDS = 1;
let playing = null; // the moment that loops, and the stretch that it was given
let shown = null; // what the list was built from

export const tintOf = (key) => cssOf(state.multitrack.tracks.indexOf(trackOf(key)) % COLOURS);

const playingIndex = () => (playing && playing.span === state.span ? playing.index : -1);

function play(index) {
  const { start, end, track } = state.multitrack.moments[index];
  setSpan([start - RUN_UP_SECONDS, end + RUN_UP_SECONDS]);
  playing = { index, span: state.span };
  seek(start - RUN_UP_SECONDS);
  update({ alone: track, playing: true });
}

/** Plays the next moment, or with -1 the one before, from the one that plays or the playhead. */
export function stepMoments(by) {
  const { moments } = state.multitrack;
  if (!moments.length) return;
  const passed = moments.filter(({ start }) => start < position()).length;
  const next = playingIndex() < 0 ? passed + Math.min(by, 0) : playingIndex() + by;
  const index = (next + moments.length) % moments.length;
  play(index);
  setText(byId("announcer"), byId("moments").children[index].textContent);
}

/** Flags on a track's strip, or with no `key` on that of the mix. */
export function flags(key) {
  const own = state.multitrack.moments.filter(({ track }) => !key || track === key);
  return own.map(({ start, end, track }) => {
    const place = { "--from": start / duration(), "--to": end / duration() };
    return element("i.flag", { ...place, "--tint": tintOf(track) });
  });
}

function listed({ start, track, reason }, index) {
  const words = element("span", {}, element("b", {}, trackOf(track).name), ` ${reason}`);
  const parts = [icon("play"), element("time", {}, clock(start)), " ", words];
  const attributes = { "--tint": tintOf(track), onclick: () => play(index) };
  return element("li", {}, element("button", attributes, ...parts));
}

watchTracks([], ({ multitrack: { preview, moments, tracks } }) => {
  // A new amount must not rebuild the list under the focus.
  const wanted = JSON.stringify([preview, tracks.map(({ name }) => name)]);
  if (wanted === shown) return;
  [shown, playing] = [wanted, null];
  byId("moments").replaceChildren(...moments.map(listed));
  byId("no-moments").hidden = moments.length > 0;
  byId("checks").hidden = !moments.length && !tracks.some((track) => track.cleaned_of.length);
});
watchTracks(["span", "seeks"], () => {
  [...byId("moments").children].forEach(({ firstChild }, index) => {
    firstChild.ariaCurrent = index === playingIndex();
  });
});
