// Marks: stretches in which one source plays alone, from which the studio can learn.

import { ask } from "../shared/channel.js";
import { cssOf } from "../shared/colours.js";
import { byId, clamp, clock, element, icon } from "../shared/dom.js";
import { sourceChoices } from "./moves.js";
import { position } from "./playback.js";
import { duration, state, update, watchWork } from "./store.js";

const form = byId("marking");
const USUAL_SECONDS = 3;

/** Proposes a stretch, in tenths of a second and long enough for a mark. */
export function setSpan(span) {
  if (!span) return update({ span });
  const last = Math.floor(10 * duration());
  const shortest = 10 * state.offers.shortestMark;
  const start = clamp(Math.round(10 * span[0]), 0, last - shortest);
  const end = clamp(Math.round(10 * span[1]), start + shortest, last);
  update({ span: [start / 10, end / 10] });
}

export function beginSpanHere() {
  const end = state.span?.[1] > position() ? state.span[1] : duration();
  setSpan([position(), end]);
}

export const endSpanHere = () => setSpan([state.span?.[0] ?? 0, position()]);

function mark(source) {
  ask("mark", { source, span: state.span });
  closeForm();
}

function closeForm() {
  setSpan(null);
  byId("start-mark").focus();
}

function band({ start, end, source }) {
  const { name, colour } = state.project.sources[source];
  const place = { "--from": start / duration(), "--to": end / duration(), "--tint": cssOf(colour) };
  return element("div", place, element("span.clipped", {}, name));
}

function chip({ start, end, source }) {
  const { name, colour } = state.project.sources[source];
  const times = `${clock(start, 1)}–${clock(end, 1)}`;
  const label = `Remove the mark of ${name}, ${times}`;
  const onclick = () => {
    ask("unmark", { start });
    byId("start-mark").focus();
  };
  const remove = element("button.square.bare", { "aria-label": label, onclick }, icon("close"));
  const parts = [element("b.clipped", {}, name), element("span.quiet", {}, times), remove];
  return element("li", { "--tint": cssOf(colour) }, ...parts);
}

watchWork(["project"], ({ project: { marks } }) => {
  byId("marked").replaceChildren(...marks.map(band));
  byId("mark-list").replaceChildren(...marks.map(chip));
  byId("mark-choices").replaceChildren(...sourceChoices(mark));
  byId("marks-hint").hidden = marks.length > 0;
  byId("learn").hidden = byId("mark-list").hidden = marks.length === 0;
});
watchWork(["span"], ({ span }) => {
  form.hidden = !span;
  byId("marks").hidden = Boolean(span);
  if (span) [form.elements.start.value, form.elements.end.value] = span;
});

form.onchange = () => setSpan([form.elements.start.value, form.elements.end.value].map(Number));
byId("drop-span").onclick = closeForm;
byId("learn").onclick = () => ask("learn");
byId("start-mark").onclick = () => {
  setSpan([position(), position() + USUAL_SECONDS]);
  form.elements.start.focus();
};
