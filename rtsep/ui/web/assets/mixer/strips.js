// A strip for each source and one for the master, and what they show while the show runs.

import { element, setText } from "../shared/dom.js";
import { button } from "./buttons.js";
import { parameter, slider } from "./slider.js";

const SWITCHES = { mute: "Mute", solo: "Solo", bypass: "Bypass", limiter: "Limiter" };
let strips = [];

/** `take` gives the control of a name, if there is one. Returns the strips' elements. */
export function buildStrips(owners, take, faderMarks) {
  strips = owners.map((owner) => buildStrip(owner, take, faderMarks));
  return strips.map(({ root }) => root);
}

function buildStrip({ id, title, tint }, take, faderMarks) {
  const own = (key) => take(`${id}/${key}`);
  const switches = Object.entries(SWITCHES).map(
    ([key, text]) => own(key) && button(own(key), text, `${text} ${title}`, `.${key}`),
  );
  const [fader, gain] = slider(own("gain"), `Level of ${title}`, ".fader");
  const meter = element("i");
  const marks = faderMarks.map(([db, at]) => element("small", { "--at": at }, String(db)));
  fader.append(
    element("div.marks", { "aria-hidden": true }, ...marks),
    element("div.meter", {}, meter),
  );
  const reduction = own("debleed") && buildReduction(title);
  const knobs = [
    reduction,
    own("debleed") && parameter(own("debleed"), "De-bleed", `De-bleed of ${title}`, ".debleed"),
    own("pan") && parameter(own("pan"), "Pan", `Pan of ${title}`, ".pan"),
  ];
  const condition = element("p.condition");
  const root = element(
    id === "master" ? "section.strip.master" : "section.strip",
    { "--tint": tint, "aria-label": title },
    element("div.name", {}, id !== "master" && element("b.number", {}, id), buildName(title)),
    condition,
    gain,
    fader,
    element("div.knobs", {}, ...knobs),
    own("arm") && buildTake(own("arm"), take("learning/keep"), title),
    ...switches,
  );
  return { root, meter, condition, reduction };
}

/** Names often differ only at their ends, so one that does not fit loses its middle. */
function buildName(title) {
  const letters = [...new Intl.Segmenter().segment(title)].map(({ segment }) => segment);
  const middle = Math.ceil(letters.length / 2);
  const breaks = [...letters.keys()].filter((at) => /[ _-]/.test(letters[at - 1] ?? ""));
  const [cut = middle] = breaks.sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle));
  const [head, tail] = [letters.slice(0, cut), letters.slice(cut)].map((part) => part.join(""));
  const ending = element("span.tail", {}, element("bdi", {}, tail));
  const heading = head.endsWith(" ") ? "h2.spaced" : "h2";
  return element(heading, { title, "aria-label": title }, element("span", {}, head), ending);
}

/** A meter of how far the stem is below its microphone. */
function buildReduction(title) {
  const attributes = { role: "meter", "aria-label": `Gain reduction of ${title}` };
  const parts = [element("span.clipped", {}, "Reduction"), element("span.readout"), element("i")];
  return element("div.parameter.reduction", attributes, ...parts);
}

/** In a sound check, these take the place of the knobs. */
function buildTake(arm, keep, title) {
  return element(
    "div.take",
    {},
    button(arm, "Arm", `Arm ${title}`, ".arm"),
    keep && button(keep, "Use it anyway", `Use the take of ${title} anyway`, ".keep"),
  );
}

export function showStrips(states) {
  states.forEach(({ text, tone, heard, removing, refused, bypassed }, index) => {
    if (!strips[index]) return;
    const { root, condition } = strips[index];
    setText(condition, text.charAt(0).toUpperCase() + text.slice(1));
    condition.dataset.tone = tone;
    const looks = { silent: !heard, passing: !removing, refused, bypassed };
    for (const [look, isOn] of Object.entries(looks)) root.classList.toggle(look, isOn);
  });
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
    setText(meter.querySelector(".readout"), `${db} dB`);
  });
}
