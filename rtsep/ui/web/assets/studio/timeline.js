// Time, on the spectrogram and on tracks: the ruler, the playhead, seeking, and dragging out a stretch.

import { byId, clamp, clock, element, setText } from "../shared/dom.js";
import { glow } from "./card.js";
import { isSounding, position, seek, togglePlay } from "./playback.js";
import { setSpan } from "./span.js";
import { duration, isReady, state, watchWork } from "./store.js";

const timeline = byId("timeline");
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const LABEL_PIXELS = 70;
const CLICK_PIXELS = 6;
const SEEK_KEYS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -1e9, End: 1e9 };
const playheads = document.getElementsByClassName("playhead");
const spans = document.getElementsByClassName("span");
let animation = null;

function drawRuler() {
  if (!isReady()) return;
  const room = timeline.clientWidth / LABEL_PIXELS;
  const step = STEPS.find((seconds) => duration() / seconds <= room) ?? duration();
  const labels = [];
  for (let time = 0; time < duration() * (1 - 0.5 / room); time += step) {
    labels.push(element("span", { "--at": time / duration() }, clock(time)));
  }
  byId("ruler").replaceChildren(...labels);
}

function showPosition() {
  cancelAnimationFrame(animation);
  if (!isReady()) return;
  const seconds = position();
  for (const { style } of playheads) style.setProperty("--at", seconds / duration());
  setText(byId("time"), `${clock(seconds, 1)} / ${clock(duration(), 1)}`);
  if (state.picture) glow(isSounding() ? seconds / duration() : null);
  if (isSounding()) animation = requestAnimationFrame(showPosition);
}

/** Lets a click on `strip` seek, and a drag across it set the stretch. */
export function makeSeekable(strip) {
  const timeAt = ({ clientX }) => {
    const { left, width } = strip.getBoundingClientRect();
    return clamp((clientX - left) / width, 0, 1) * duration();
  };
  strip.onpointerdown = (down) => {
    if (down.button) return;
    let stretching = false;
    const stretchTo = (event) => [timeAt(down), timeAt(event)].sort((a, b) => a - b);
    strip.setPointerCapture(down.pointerId);
    strip.onpointermove = (move) => {
      stretching ||= Math.abs(move.clientX - down.clientX) > CLICK_PIXELS;
      if (stretching) showSpan(stretchTo(move));
    };
    strip.onpointerup = (up) => {
      if (stretching) return setSpan(stretchTo(up));
      const [start, end] = state.span ?? [];
      if (timeAt(up) < start || timeAt(up) > end) setSpan(null);
      seek(timeAt(up));
    };
    strip.onlostpointercapture = () => {
      strip.onpointermove = strip.onpointerup = null;
      showSpan(state.span);
    };
  };
}

/** What a key that seeks is to do, if it is one. */
export function seekingBy({ key, shiftKey, altKey }) {
  if (!(key in SEEK_KEYS) || altKey) return null;
  return () => seek(position() + SEEK_KEYS[key] * (shiftKey ? 0.1 : 1));
}

function showSpan(span) {
  for (const shown of spans) {
    shown.hidden = !span;
    shown.style.setProperty("--from", span?.[0] / duration());
    shown.style.setProperty("--to", span?.[1] / duration());
  }
}

/** For strips that have just been added. */
export function showCursors() {
  showSpan(state.span);
  showPosition();
}

makeSeekable(timeline);
timeline.onkeydown = (event) => {
  const action = seekingBy(event);
  if (!action) return;
  event.preventDefault();
  action();
};
byId("play").onclick = togglePlay;
new ResizeObserver(drawRuler).observe(timeline);
watchWork([], drawRuler);
watchWork(["span"], ({ span }) => showSpan(span));
watchWork(["playing", "auditioned", "seeks", "span"], () => {
  byId("play").ariaPressed = isSounding();
  // Not at every frame, or a screen reader would count along.
  timeline.ariaValueMax = duration().toFixed(1);
  timeline.ariaValueNow = position().toFixed(1);
  timeline.ariaValueText = clock(position(), 1);
  showPosition();
});
