// Faders and knobs as sliders, each tied to one name in the session's table of controls.

import { ask } from "../shared/channel.js";
import { clamp, element, setText } from "../shared/dom.js";
import { display } from "./displays.js";
import { drag } from "./drag.js";
import { say } from "./status-line.js";

const STEPS = {
  ArrowUp: 0.01,
  ArrowRight: 0.01,
  ArrowDown: -0.01,
  ArrowLeft: -0.01,
  PageUp: 0.1,
  PageDown: -0.1,
};
const DOUBLE_TAP_MS = 400;
const HINT = "Rest your finger on the cap until it lights up, then slide.";

/** Returns the slider, and an element that shows its value. */
export function slider({ name, kind }, label, classes = "") {
  const attributes = {
    role: "slider",
    tabindex: 0,
    "aria-label": label,
    "aria-valuemin": 0,
    "aria-valuemax": 100,
  };
  const made = element(`div.slider${classes}`, attributes, element("i.track"), element("i.thumb"));
  const readout = element("span.readout");
  const isLevel = kind === "fader";
  let position = 0; // where the cap is drawn
  let actual = 0; // where the session has it
  let isHeld = false;
  let tapped = -Infinity;

  const place = (at) => {
    position = clamp(at, 0, 1);
    made.style.setProperty("--position", position);
    made.ariaValueNow = Math.round(100 * position);
  };
  const slide = (to) => {
    place(to);
    ask("set", { name, position });
  };
  display(name, (at, text) => {
    actual = at;
    if (!isHeld) place(at);
    made.ariaValueText = text;
    setText(readout, text);
  });

  made.onpointerdown = (down) => {
    if (down.button || isHeld) return;
    let from = null;
    isHeld = true;
    drag(made, down, {
      move(step, isDeliberate) {
        if (from === null) place((from = actual));
        const to = Math.min(position + step, isLevel && !isDeliberate ? from : 1);
        if (to !== position) slide(to);
        else if (step > 0 && !isDeliberate && isLevel) say(HINT);
      },
      end(outcome) {
        isHeld = false;
        if (outcome === "missed") say(HINT);
        // What turned into a scroll was never meant to raise it.
        if (outcome === "scroll" && from !== null && position > from) slide(from);
        else if (outcome === "cancelled" || from === null) place(actual);
        // Two nudges of a finger look too much like two taps to let them throw a level.
        const counts = outcome === "tap" && (!isLevel || down.pointerType === "mouse");
        if (counts && down.timeStamp - tapped < DOUBLE_TAP_MS) ask("reset", { name });
        tapped = counts ? down.timeStamp : -Infinity;
      },
    });
  };
  made.onkeydown = (event) => {
    if (event.key in STEPS) ask("set", { name, position: actual + STEPS[event.key] });
    else if (event.key === "Home") ask("set", { name, position: 0 });
    else if (event.key === "Enter") ask("reset", { name });
    else return;
    event.preventDefault();
  };
  return [made, readout];
}

/** A slider under its name and value. */
export function parameter(control, text, label, classes = "") {
  const [made, readout] = slider(control, label);
  const name = element("span.clipped", { title: text }, text);
  return element(`div.parameter${classes}`, {}, name, readout, made);
}
