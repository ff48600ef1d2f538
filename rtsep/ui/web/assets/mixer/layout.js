// Lays the table of controls out as a mixer: a strip for each source, then panels for the rest.
//
// Strips stand upright only where all of them fit on the screen whole. Elsewhere they are rows.
// So every fader in view has its Mute in view, and nothing scrolls the way that a fader moves.

import { cssOf } from "../shared/colours.js";
import { byId } from "../shared/dom.js";
import { button } from "./buttons.js";
import { endDrags } from "./drag.js";
import { buildPanels } from "./panels.js";
import { buildSoundCheck } from "./sound-check.js";
import { buildStrips } from "./strips.js";

// In pixels.
const UPRIGHT = { width: 721, height: 600 };
const SLIM_STRIP = 58;
const WIDE_STRIP = 140;
const PANELS = 340;
let stripCount = 1;

export function buildLayout({ sources, controls, faderMarks }) {
  const named = new Map(controls.map((control) => [control.name, control]));
  const unplaced = new Map(named);
  const take = (name) => {
    unplaced.delete(name);
    return named.get(name);
  };
  const owners = sources.map((title, at) => ({ id: String(at + 1), title, tint: cssOf(at) }));
  owners.push({ id: "master", title: "Master", tint: "var(--text)" });

  const strips = buildStrips(owners, take, faderMarks);
  byId("master").replaceChildren(strips.pop());
  byId("strips").replaceChildren(...strips);
  byId("recorder").replaceChildren(button(take("record"), "Record", "Record", ".record"));
  buildSoundCheck(take("sound-check"), named.get("learning/undo"));
  byId("panels").replaceChildren(...buildPanels([...unplaced.values()], owners));
  stripCount = owners.length;
  byId("mixer").style.setProperty("--strips", stripCount);
  byId("mixer").style.setProperty("--half", Math.floor(stripCount / 2));
  fitScreen();
}

function fitScreen() {
  const { clientWidth: width, clientHeight: height } = document.documentElement;
  const isUpright =
    height >= UPRIGHT.height && width >= Math.max(UPRIGHT.width, stripCount * SLIM_STRIP);
  const classes = document.body.classList;
  // The faders turn, so a finger on one would now move it the other way.
  if (isUpright !== classes.contains("upright")) endDrags();
  classes.toggle("upright", isUpright);
  classes.toggle("rows", !isUpright);
  classes.toggle("slim", isUpright && width < stripCount * WIDE_STRIP);
  classes.toggle("roomy", isUpright && width >= stripCount * WIDE_STRIP + PANELS);
}

addEventListener("resize", fitScreen);
fitScreen();
