// Lays the table of controls out as a mixer: a strip for each source, then panels for the rest.

import { cssOf } from "../shared/colours.js";
import { byId, element, sentence, setText } from "../shared/dom.js";
import { button, forgetWidgets, labelled, slider } from "./widgets.js";

const TAKES = {
  missing: () => "not heard yet",
  recording: (seconds) => `listening, ${seconds} s`,
  recorded: (seconds) => `${seconds} s heard`,
  learnt: () => "learnt",
};
const MOST_WIDE_STRIPS = 8;
let strips = [];
let learningNote = null;

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function buildLayout({ sources, controls, faderMarks }) {
  forgetWidgets();
  const unplaced = new Map(controls.map((control) => [control.name, control]));
  const take = (name) => {
    const control = unplaced.get(name);
    unplaced.delete(name);
    return control;
  };
  const owners = sources.map((title, index) => ({
    id: String(index + 1),
    title,
    tint: cssOf(index),
  }));
  owners.push({ id: "master", title: "Master", tint: "var(--text)" });
  strips = owners.map((owner) =>
    buildStrip(owner, (key) => take(`${owner.id}/${key}`), faderMarks),
  );
  byId("strips").replaceChildren(...strips.map(({ root }) => root));
  byId("strips").classList.toggle("many", sources.length > MOST_WIDE_STRIPS);
  byId("recorder").replaceChildren(button(take("record"), "Record", "Record", ".record"));
  byId("panels").replaceChildren(...buildPanels([...unplaced.values()], owners));
}

function buildStrip({ id, title, tint }, take, faderMarks) {
  const switches = ["mute", "solo", "arm", "bypass", "limiter"].map((key) => {
    const control = take(key);
    return control && button(control, capitalised(key), `${capitalised(key)} ${title}`, `.${key}`);
  });
  const [fader, gain] = slider(take("gain"), `Level of ${title}`, ".fader");
  const meter = element("i");
  const marks = faderMarks.map(([db, at]) => element("small", { "--at": at }, String(db)));
  fader.append(
    element("div.marks", { "aria-hidden": true }, ...marks),
    element("div.meter", {}, meter),
  );
  const pan = take("pan");
  const debleed = buildDebleed(take("debleed"), title);
  const note = element("span.note.clipped");
  const root = element(
    id === "master" ? "section.strip.master" : "section.strip",
    { "--tint": tint, "aria-label": title },
    element("div.label", {}, element("h2.clipped", { title }, title), note, gain),
    fader,
    element("div.knobs", {}, debleed?.root, pan && labelled(pan, "Pan", `Pan of ${title}`)),
    element("div.switches", {}, ...switches),
  );
  return { root, meter, note, reduction: debleed?.meter };
}

/** A slider, over a meter of how far the stem is below its microphone. */
function buildDebleed(control, title) {
  if (!control) return null;
  const root = labelled(control, "De-bleed", `De-bleed of ${title}`);
  const attributes = { role: "meter", "aria-label": `Gain reduction of ${title}` };
  const meter = element("div.reduction", attributes, element("i"), element("small"));
  root.append(meter);
  return { root, meter };
}

/** One panel for each insert, one for a controller's banks, and one for all the rest. */
function buildPanels(controls, owners) {
  const groups = new Map([["", []]]);
  for (const control of controls) {
    const [first, ...rest] = control.name.split("/");
    const isInsert = owners.some(({ id }) => id === first);
    const key = isInsert ? `${first}/${rest[0]}` : first === "bank" ? first : "";
    groups.set(key, [...(groups.get(key) ?? []), control]);
  }
  const hasSoundCheck = byId("strips").querySelector(".arm");
  const hint = "Sound check: arm a strip while its player plays alone, then disarm it.";
  learningNote = element("p", { role: "status" });
  return [...groups].map(([key, members]) => {
    const [id, slot] = key.split("/");
    const owner = owners.find((candidate) => candidate.id === id);
    if (owner) return panel(`${owner.title}: ${slot}`, owner.tint, members);
    if (id === "bank") return panel("Controller bank", "var(--text)", members);
    const notes = [hasSoundCheck && element("p.quiet", {}, hint), learningNote];
    return panel("Separation", "var(--text)", members, notes);
  });
}

function panel(title, tint, controls, notes = []) {
  const widgets = controls.map((control) => {
    const text = capitalised(control.label || control.name.split("/").at(-1));
    return labelled(control, text, `${text}, ${title}`);
  });
  const [buttons, sliders] = [true, false].map((wanted) =>
    widgets.filter((widget) => widget.matches("button") === wanted),
  );
  return element(
    "details.panel",
    { "--tint": tint, open: "" },
    element("summary", {}, title),
    element(
      "div.stack",
      {},
      ...notes,
      element("div.row", {}, ...buttons),
      element("div.parameters", {}, ...sliders),
    ),
  );
}

export function showMeters(meters) {
  meters.forEach(([height, over], index) => {
    strips[index]?.meter.style.setProperty("--level", height);
    strips[index]?.meter.classList.toggle("over", over);
  });
}

export function showReductions(reductions) {
  reductions.forEach(([share, db], index) => {
    const meter = strips[index]?.reduction;
    if (!meter) return;
    meter.style.setProperty("--level", share);
    meter.ariaValueNow = Math.round(100 * share);
    meter.ariaValueText = `${db} dB`;
    setText(meter.lastChild, `${-db} dB`);
  });
}

export function showSilenced(audible) {
  audible.forEach((isAudible, index) => strips[index].root.classList.toggle("silent", !isAudible));
}

export function showTakes({ takes, learning, limiting }) {
  strips.slice(0, -1).forEach(({ note }, index) => {
    const [state, seconds] = takes[index] ?? [];
    setText(note, TAKES[state]?.(seconds) ?? "");
    note.classList.toggle("bad", state === "recording");
  });
  setText(strips.at(-1).note, limiting ? "limiting" : "");
  setText(learningNote, sentence(learning));
}
