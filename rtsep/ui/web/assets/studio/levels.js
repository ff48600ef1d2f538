// A track's sound over time: before and after above a line, and what was removed below it.

import { drawing } from "../shared/dom.js";

const [ABOVE, BELOW] = [55, 45];
// Height halves with every 12 dB, as loudness roughly does.
const POWER_LAW = 0.25;

/** A track's powers at `amount`, from those at the full amount. */
export function atAmount({ original, stem, removed }, amount) {
  const left = 1 - amount;
  return {
    before: original,
    // Whatever the original has beyond the two parts' powers is their cross term.
    after: stem.map((kept, at) => {
      const cross = original[at] - kept - removed[at];
      return Math.max(kept + left * cross + left ** 2 * removed[at], 0);
    }),
    removed: removed.map((power) => amount ** 2 * power),
  };
}

export function summed(tracks) {
  const sum = (part) =>
    tracks[0][part].map((_, at) => tracks.reduce((total, track) => total + track[part][at], 0));
  return { before: sum("before"), after: sum("after"), removed: sum("removed") };
}

/** One drawing for each part, all on one scale. `steps` is the recording's length in steps. */
export function levelDrawings(powers, steps) {
  // The floor keeps an empty track from being blown up to look full.
  const top = Math.max(...powers.before, 1e-4);
  return Object.entries(powers).map(([part, own]) => {
    const direction = part === "removed" ? 1 : -1;
    const points = Array.from(own, (power, at) => {
      const height = ABOVE * (power / top) ** POWER_LAW;
      return `${at + 0.5} ${(ABOVE + direction * height).toFixed(1)}`;
    });
    return drawing(part, steps, ABOVE + BELOW, `M0 ${ABOVE}L${points}L${steps} ${ABOVE}z`);
  });
}
