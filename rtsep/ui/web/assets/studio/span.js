// The stretch that loops, and that in a song can become a mark.

import { clamp } from "../shared/dom.js";
import { position } from "./playback.js";
import { duration, state, update } from "./store.js";

/** In tenths of a second, and long enough for a mark. */
export function setSpan(span) {
  if (!span) return update({ span });
  const last = Math.floor(10 * duration());
  const shortest = Math.min(10 * state.offers.shortestMark, last);
  const start = clamp(Math.round(10 * span[0]), 0, last - shortest);
  const end = clamp(Math.round(10 * span[1]), start + shortest, last);
  update({ span: last ? [start / 10, end / 10] : null, selected: new Set() });
}

export function beginSpanHere() {
  const end = state.span?.[1] > position() ? state.span[1] : duration();
  setSpan([position(), end]);
}

export const endSpanHere = () => setSpan([state.span?.[0] ?? 0, position()]);
