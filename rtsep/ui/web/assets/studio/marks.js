// Marks: stretches in which one source plays alone, from which the studio can learn.

import { ask } from "../shared/channel.js";
import { cssOf } from "../shared/colours.js";
import { byId, clock, element, icon, setText } from "../shared/dom.js";
import { sourceChoices } from "./moves.js";
import { position } from "./playback.js";
import { setSpan } from "./span.js";
import { duration, state, watchSong, watchWork } from "./store.js";

const form = byId("marking");
const USUAL_SECONDS = 3;
let marksBefore = null; // how many there were, while the server has yet to take a new one

/** The form stays open until the mark is there, so a stretch that is refused can be put right. */
export function mark(source) {
  if (!takeTyped()) return;
  marksBefore = state.project.marks.length;
  ask("mark", { source, span: state.span });
}

/** Shows why the server refused, if it was a mark. */
export function showMarkRefusal(text) {
  if (marksBefore === null) return false;
  marksBefore = null;
  setText(byId("mark-problem"), text);
  return true;
}

function problemWith(start, end) {
  const { shortestMark } = state.offers;
  if (!(start >= 0 && end >= 0)) return "Give both times in seconds.";
  const last = Math.floor(10 * duration()) / 10;
  if (Math.max(start, end) > duration()) return `The recording ends at ${last} s.`;
  return end - start < shortestMark - 1e-6 ? `A mark lasts ${shortestMark} s or more.` : "";
}

/** Makes the typed times the stretch, or says what is wrong with them. */
function takeTyped() {
  const typed = [form.elements.start.valueAsNumber, form.elements.end.valueAsNumber];
  const problem = problemWith(...typed);
  if (!problem && String(typed) !== String(state.span)) setSpan(typed);
  setText(byId("mark-problem"), problem);
  return !problem;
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

watchSong(["project"], ({ project: { marks } }) => {
  byId("marked").replaceChildren(...marks.map(band));
  byId("mark-list").replaceChildren(...marks.map(chip));
  byId("mark-choices").replaceChildren(...sourceChoices(mark));
  byId("marks-hint").hidden = marks.length > 0;
  byId("learn").hidden = byId("mark-list").hidden = marks.length === 0;
  if (marksBefore !== null && marks.length > marksBefore) closeForm();
});
watchWork(["span"], ({ span }) => {
  marksBefore = null;
  setText(byId("mark-problem"), "");
  form.hidden = !span;
  byId("marks").hidden = Boolean(span);
  if (span) [form.elements.start.value, form.elements.end.value] = span;
});

form.onchange = ({ target }) => {
  const { start, end } = form.elements;
  // A later start is typed before its end is, so it takes the end along.
  if (target === start && start.valueAsNumber >= end.valueAsNumber) {
    const later = Math.min(start.valueAsNumber + USUAL_SECONDS, duration());
    if (later > start.valueAsNumber) end.value = Math.floor(10 * later) / 10;
  }
  takeTyped();
};
form.onkeydown = (event) => {
  if (event.key === "Escape") closeForm();
  else if (event.key === "Enter" && event.target.matches("input")) {
    event.preventDefault();
    byId("mark-choices").firstChild.focus();
  }
};
byId("drop-span").onclick = closeForm;
byId("learn").onclick = () => ask("learn");
byId("start-mark").onclick = () => {
  setSpan([position(), position() + USUAL_SECONDS]);
  form.elements.start.focus();
};
