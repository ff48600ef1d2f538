// The keyboard. The help dialog in index.html lists these keys.

import { ask } from "../shared/channel.js";
import { byId } from "../shared/dom.js";
import { cardAction } from "./card-keys.js";
import { trackAction } from "./listening.js";
import { togglePlay } from "./playback.js";
import { beginSpanHere, endSpanHere } from "./span.js";
import { state, update } from "./store.js";

const TAKES_ITS_OWN_KEYS = "input:not([type=range]), select, dialog, aside";
const ANYWHERE = {
  i: beginSpanHere,
  o: endSpanHere,
  "?": () => byId("help").showModal(),
  escape: () => update({ selected: new Set(), auditioned: null, alone: null, span: null }),
};

export function stepHistory(direction) {
  update({ amounts: new Map() });
  ask(direction);
}

/** Shift adds ten, except on keyboards that need it to type a digit at all. */
function numberOf({ key, code, shiftKey }) {
  const isShifted = shiftKey && code.startsWith("Digit") && !/\d/.test(key);
  return isShifted ? 10 + Number(code.at(-1)) : Number(key);
}

function actionFor(event) {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return null;
    return () => stepHistory(key === "y" || event.shiftKey ? "redo" : "undo");
  }
  if (event.altKey) return null;
  // Space presses a button that was reached by the keyboard, as it does everywhere.
  if (key === " ")
    return event.target.matches("button.tabbed:not(.face, .listen)") ? null : togglePlay;
  return (
    (state.multitrack ? trackAction : cardAction)(event, key, numberOf(event)) || ANYWHERE[key]
  );
}

addEventListener("keydown", (event) => {
  if (byId("work").hidden || event.defaultPrevented || event.target.closest(TAKES_ITS_OWN_KEYS))
    return;
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
// By the time a key is handled :focus-visible always matches, so it is noted as the focus arrives.
addEventListener("focusin", ({ target }) => {
  target.classList?.toggle("tabbed", target.matches(":focus-visible"));
});
