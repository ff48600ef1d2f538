// What is heard of a multitrack recording: Before, After or Removed, of one track or the mix.

import { byId, setText } from "../shared/dom.js";
import { stepMoments } from "./moments.js";
import { state, trackOf, update, watchTracks } from "./store.js";
import { seekingBy } from "./timeline.js";

const switches = [...byId("listening").children];
const KEYS = {
  b: () => update({ listening: "before" }),
  a: () => update({ listening: "after" }),
  r: () => update({ listening: "removed" }),
  n: () => stepMoments(1),
  p: () => stepMoments(-1),
};

export const toggleAlone = (key) => update({ alone: state.alone === key ? null : key });

/** What a key does. `number` is its own, if it has one. */
export function trackAction(event, key, number) {
  const track = state.multitrack.tracks[number - 1];
  if (track) return () => toggleAlone(track.key);
  if (number === 0) return () => update({ alone: null });
  // The other keys that seek must be left to scroll.
  if (/^arrow(left|right)$/.test(key)) return !event.target.matches("input") && seekingBy(event);
  return KEYS[key];
}

watchTracks(["listening", "alone", "span"], ({ listening, alone, span }) => {
  if (alone !== null && !trackOf(alone)) return update({ alone: null });
  for (const button of switches) button.ariaPressed = button.value === listening;
  byId("work").dataset.listening = listening;
  byId("hear-mix").ariaPressed = alone === null;
  byId("end-loop").hidden = !span;
  setText(byId("hearing"), alone === null ? "the mix" : `${trackOf(alone).name} alone`);
});

for (const button of switches) button.onclick = () => update({ listening: button.value });
byId("hear-mix").onclick = () => update({ alone: null });
byId("end-loop").onclick = () => {
  update({ span: null });
  byId("play").focus();
};
