// Time on the spectrogram: the ruler, the playhead, seeking, and dragging out a stretch.

import { byId, clamp, clock, element, setText } from "../shared/dom.js";
import { glow } from "./card.js";
import { setSpan } from "./marks.js";
import { isSounding, position, seek, togglePlay } from "./playback.js";
import { duration, state, watchWork } from "./store.js";

const timeline = byId("timeline");
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600];
const LABEL_PIXELS = 70;
const CLICK_PIXELS = 6;
const SEEK_KEYS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -1e9, End: 1e9 };
let animation = null;

function drawRuler() {
  if (!state.picture) return;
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
  if (!state.picture) return;
  const seconds = position();
  byId("playhead").style.setProperty("--at", seconds / duration());
  setText(byId("time"), `${clock(seconds, 1)} / ${clock(duration(), 1)}`);
  glow(isSounding() ? seconds / duration() : null);
  if (isSounding()) animation = requestAnimationFrame(showPosition);
}

function timeAt({ clientX }) {
  const { left, width } = timeline.getBoundingClientRect();
  return clamp((clientX - left) / width, 0, 1) * duration();
}

timeline.onpointerdown = (down) => {
  if (down.button) return;
  let stretching = false;
  const stretchTo = (event) => [timeAt(down), timeAt(event)].sort((a, b) => a - b);
  timeline.setPointerCapture(down.pointerId);
  timeline.onpointermove = (move) => {
    stretching ||= Math.abs(move.clientX - down.clientX) > CLICK_PIXELS;
    if (stretching) showSpan(stretchTo(move));
  };
  timeline.onpointerup = (up) => {
    if (stretching) return setSpan(stretchTo(up));
    const [start, end] = state.span ?? [];
    if (timeAt(up) < start || timeAt(up) > end) setSpan(null);
    seek(timeAt(up));
  };
  timeline.onlostpointercapture = () => {
    timeline.onpointermove = timeline.onpointerup = null;
    showSpan(state.span);
  };
};

timeline.onkeydown = (event) => {
  if (!(event.key in SEEK_KEYS) || event.altKey) return;
  event.preventDefault();
  seek(position() + SEEK_KEYS[event.key] * (event.shiftKey ? 0.1 : 1));
};

function showSpan(span) {
  byId("span").hidden = !span;
  byId("span").style.setProperty("--from", span?.[0] / duration());
  byId("span").style.setProperty("--to", span?.[1] / duration());
}

byId("play").onclick = togglePlay;
new ResizeObserver(drawRuler).observe(timeline);
watchWork([], drawRuler);
watchWork(["span"], ({ span }) => showSpan(span));
watchWork(["playing", "auditioned", "seeks"], () => {
  byId("play").ariaPressed = isSounding();
  // Not at every frame, or a screen reader would count along.
  timeline.ariaValueMax = duration().toFixed(1);
  timeline.ariaValueNow = position().toFixed(1);
  timeline.ariaValueText = clock(position(), 1);
  showPosition();
});
