// The sound check is a mode. Only while it is on do the strips show their Arm buttons.

import { ask } from "../shared/channel.js";
import { byId, setText } from "../shared/dom.js";
import { button } from "./buttons.js";
import { display } from "./displays.js";

const MODE = "sound-check";
const toggle = byId("sound-check");

export function buildSoundCheck(mode, undo) {
  toggle.hidden = !mode;
  showMode(0);
  if (mode) display(MODE, showMode);
  byId("going-back").replaceChildren(undo ? button(undo, undo.label, undo.label, ".undo") : "");
}

/** A button for a step that there is none of is left out. */
export function showHistory({ canUndo, canRedo }) {
  for (const one of document.querySelectorAll(".undo")) one.hidden = !canUndo;
  for (const one of document.querySelectorAll(".redo")) one.hidden = !canRedo;
}

function showMode(position) {
  toggle.ariaPressed = position === 1;
  setText(toggle, position ? "End check" : "Sound check");
  document.body.classList.toggle("checking", position === 1);
}

toggle.onclick = () => {
  if (toggle.ariaPressed === "true") ask("set", { name: MODE, position: 0 });
  else byId("begin-check").showModal();
};
byId("confirm-check").onclick = () => ask("set", { name: MODE, position: 1 });
