// Buttons, each tied to one name in the session's table of controls.

import { ask } from "../shared/channel.js";
import { element } from "../shared/dom.js";
import { display } from "./displays.js";

const TAP_CLICK_MS = 500; // A click this soon after a tap is that tap again.
const COASTING_MS = 100; // A finger that lands this soon after a scroll is there to stop it.
const TAP_PIXELS = 16;
let scrolled = -Infinity;

addEventListener("scroll", ({ timeStamp }) => (scrolled = timeStamp), { capture: true });

/** `text` is what it shows, and `label` what it is called where that is not enough. */
export function button({ name, kind }, text, label = text, classes = "") {
  const made = element(`button.toggle${classes}`, { "aria-label": label }, text);
  // It asks for a state, so that a second press before the answer cannot undo the first.
  onPress(made, () => ask("set", { name, position: made.ariaPressed === "true" ? 0 : 1 }));
  if (kind === "toggle") display(name, (position) => (made.ariaPressed = position === 1));
  return made;
}

/** Browsers make no click of a tap while another finger is down, so taps are followed here. */
function onPress(target, act) {
  let landed = null;
  let lifted = -Infinity;
  target.onpointerdown = (down) => (landed = down.timeStamp - scrolled > COASTING_MS ? down : null);
  target.onpointerup = ({ pointerType, clientX, clientY, timeStamp }) => {
    if (pointerType !== "touch") return;
    lifted = timeStamp;
    if (landed && Math.hypot(clientX - landed.clientX, clientY - landed.clientY) < TAP_PIXELS) act();
  };
  target.onclick = ({ timeStamp }) => timeStamp - lifted > TAP_CLICK_MS && act();
}
