// Buttons and sliders, each tied to one name in the session's table of controls.
// They show only the session's state, so they stay in step with MIDI and the terminal.

import { ask } from "../shared/channel.js";
import { clamp, element, setText } from "../shared/dom.js";

const STEPS = {
  ArrowUp: 0.01,
  ArrowRight: 0.01,
  ArrowDown: -0.01,
  ArrowLeft: -0.01,
  PageUp: 0.1,
  PageDown: -0.1,
};
const GRIP_PIXELS = 3;
const TAP_CLICK_MS = 500; // A click this soon after a tap is that tap again.
const displays = new Map();

export const forgetWidgets = () => displays.clear();

export function showValues(values) {
  for (const [name, display] of displays) if (values[name]) display(...values[name]);
}

/** `text` is what it shows, and `label` what it is called where that is not enough. */
export function button({ name, kind }, text, label = text, classes = "") {
  const made = element(`button.toggle${classes}`, { "aria-label": label }, text);
  let touched = -Infinity;
  // Browsers make no click of a tap while another finger is down, or just after a flick.
  made.onpointerup = ({ pointerType, clientX, clientY, timeStamp }) => {
    if (pointerType !== "touch" || document.elementFromPoint(clientX, clientY) !== made) return;
    touched = timeStamp;
    ask("toggle", { name });
  };
  made.onclick = ({ timeStamp }) => timeStamp - touched > TAP_CLICK_MS && ask("toggle", { name });
  if (kind === "toggle") displays.set(name, (position) => (made.ariaPressed = position === 1));
  return made;
}

/** Returns the slider, and an element that shows its value. */
export function slider({ name }, label, classes = "") {
  const attributes = {
    role: "slider",
    tabindex: 0,
    "aria-label": label,
    "aria-valuemin": 0,
    "aria-valuemax": 100,
  };
  const made = element(`div.slider${classes}`, attributes, element("i.track"), element("i.thumb"));
  const readout = element("span.readout");
  let position = 0;
  let held = false;

  const place = (at) => {
    position = clamp(at, 0, 1);
    made.style.setProperty("--position", position);
    made.ariaValueNow = Math.round(100 * position);
  };
  const slide = (to) => {
    place(to);
    ask("set", { name, position });
  };
  displays.set(name, (at, text) => {
    if (!held) place(at);
    made.ariaValueText = text;
    setText(readout, text);
  });

  // It moves by as much as the finger does and never jumps to it: a stray touch changes nothing.
  made.onpointerdown = (down) => {
    if (down.button) return;
    const { width, height } = made.firstChild.getBoundingClientRect();
    const from = position;
    made.setPointerCapture(down.pointerId);
    made.onpointermove = ({ clientX, clientY }) => {
      const [right, up] = [clientX - down.clientX, down.clientY - clientY];
      const [along, across] = height > width ? [up, right] : [right, up];
      held ||= Math.abs(along) > Math.max(GRIP_PIXELS, Math.abs(across));
      if (held) slide(from + along / Math.max(width, height));
    };
  };
  made.onlostpointercapture = () => ([held, made.onpointermove] = [false, null]);
  made.ondblclick = () => ask("reset", { name });
  made.onkeydown = (event) => {
    if (event.key in STEPS) slide(position + STEPS[event.key]);
    else if (event.key === "Home") slide(0);
    else if (event.key === "Enter") ask("reset", { name });
    else return;
    event.preventDefault();
  };
  return [made, readout];
}

/** Any control, with its label. */
export function labelled(control, text, label) {
  if (control.kind === "toggle" || control.kind === "trigger") return button(control, text, label);
  const [made, readout] = slider(control, label);
  return element(
    "div.parameter",
    {},
    element("span.clipped", { title: text }, text),
    readout,
    made,
  );
}
