// A lane for each track: its name, role and amount, and its sound over time.

import { ask } from "../shared/channel.js";
import { byId, element, sentence, setText } from "../shared/dom.js";
import { arrange } from "./arrange.js";
import { correct } from "./correction.js";
import { atAmount, levelDrawings, summed } from "./levels.js";
import { toggleAlone } from "./listening.js";
import { isTrackHeard } from "./mixes.js";
import { flags, tintOf } from "./moments.js";
import { nameField } from "./name-field.js";
import { amountOf, duration, state, trackOf, update, watchTracks } from "./store.js";
import { makeSeekable, showCursors } from "./timeline.js";

const ROLES = {
  microphone: "Microphone",
  direct: "Hears no bleed",
  click: "Click",
  isolated: "Shares no sound",
  mix: "Mix of others",
  empty: "Empty",
  untouched: "Untouched",
};
const MOST_NAMED = 4;
// By key. Lanes are kept and not rebuilt, so that the focus stays where it is.
const lanes = new Map();

function listOf(keys) {
  if (keys.length > MOST_NAMED) return `${keys.length} tracks`;
  return new Intl.ListFormat("en-GB").format(keys.map((key) => trackOf(key).name));
}

function roleOf({ role, layout, mates }) {
  const words = [ROLES[role] ?? role];
  if (layout === "stereo pair") words.push("stereo");
  if (mates.length) words.push("grouped");
  return words.join(", ");
}

function factsOf({ key, name, timing, mates, cleaned_of: others, reduction_db: reduction }) {
  return [
    name !== key && `Was ${key}`,
    timing.replace(/^./, (first) => first.toUpperCase()),
    mates.length > 0 && `One source with ${listOf(mates)}`,
    others.length ? `Cleaned of ${listOf(others)}` : "Left as it is",
    reduction >= 1 && `Bleed about ${Math.round(reduction)} dB lower at 100%`,
  ];
}

function buildLane(key) {
  const amount = () => lane.amount.valueAsNumber / 100;
  const lane = {
    number: element("kbd"),
    name: nameField(
      () => trackOf(key)?.name,
      (name) => ask("rename", { track: key, name }),
    ),
    solo: element("button.toggle.solo", { onclick: () => toggleAlone(key) }, "Solo"),
    role: element("button.role", {
      "aria-haspopup": "dialog",
      onclick: () => correct(trackOf(key)),
    }),
    amount: element("input", {
      type: "range",
      step: 5,
      oninput: () => update({ amounts: new Map(state.amounts).set(key, amount()) }),
      onchange: () => ask("amount", { track: key, amount: amount() }),
    }),
    percent: element("span.percent", { "aria-hidden": true }),
    levels: element("div.levels"),
    facts: element("p.facts.quiet"),
    warnings: element("p.warnings"),
  };
  const cursors = [element("div.span", { hidden: "" }), element("div.playhead")];
  const strip = element("div.strip", {}, lane.levels, ...cursors);
  makeSeekable(strip);
  const title = element("div.title", {}, lane.number, lane.name.root, lane.solo);
  lane.slider = element("label.amount", {}, "Amount", lane.amount, lane.percent);
  const notes = element("div.notes", {}, lane.facts, lane.warnings);
  lane.root = element("section.track", {}, title, lane.role, lane.slider, strip, notes);
  return lane;
}

function fillLane(track, index) {
  const { key, name, warnings } = track;
  if (!lanes.has(key)) lanes.set(key, buildLane(key));
  const lane = lanes.get(key);
  lane.root.style.setProperty("--tint", tintOf(key));
  lane.root.ariaLabel = name;
  lane.name.show(`Name of track ${index + 1}`);
  lane.solo.ariaLabel = `Solo ${name}`;
  lane.amount.ariaLabel = `Amount for ${name}`;
  lane.role.title = `Correct the role or the group of ${name}`;
  lane.role.replaceChildren(element("span.clipped", {}, roleOf(track)));
  lane.slider.hidden = !track.cleaned_of.length;
  setText(lane.number, String(index + 1));
  setText(lane.facts, factsOf(track).filter(Boolean).join(" · "));
  setText(lane.warnings, warnings.map((warning) => `${name} ${warning}.`).join(" "));
  return lane.root;
}

function drawLevels({ multitrack: { preview, tracks }, curves }) {
  if (curves?.preview !== preview) return;
  const steps = duration() / curves.step;
  const inMix = tracks.flatMap((track) => {
    const lane = lanes.get(track.key);
    const powers = atAmount(curves.tracks.get(track.key), amountOf(track));
    const drawn = `${preview} ${amountOf(track)}`;
    if (lane.drawn !== drawn)
      lane.levels.replaceChildren(...levelDrawings(powers, steps), ...flags(track.key));
    lane.drawn = drawn;
    return track.inMix ? [powers] : [];
  });
  const mix = inMix.length ? levelDrawings(summed(inMix), steps) : [];
  byId("mix-levels").replaceChildren(...mix, ...flags());
}

watchTracks([], ({ multitrack: { tracks, notices }, amounts }) => {
  arrange(byId("tracks"), tracks.map(fillLane));
  byId("findings").replaceChildren(...notices.map((text) => element("li", {}, sentence(text))));
  showCursors();
  const unconfirmed = [...amounts].filter(([key, amount]) => trackOf(key)?.amount !== amount);
  if (unconfirmed.length < amounts.size) update({ amounts: new Map(unconfirmed) });
});
watchTracks(["amounts", "alone"], ({ multitrack, alone }) => {
  for (const track of multitrack.tracks) {
    const lane = lanes.get(track.key);
    const percent = Math.round(100 * amountOf(track));
    lane.amount.value = percent;
    setText(lane.percent, (lane.amount.ariaValueText = `${percent}%`));
    lane.solo.ariaPressed = alone === track.key;
    lane.root.classList.toggle("silent", !isTrackHeard(track));
  }
});
watchTracks(["amounts", "curves"], drawLevels);
