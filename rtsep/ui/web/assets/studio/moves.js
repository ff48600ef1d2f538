// Moving cards, and the bar that offers the sources to move a selection to.

import { ask } from "../shared/channel.js";
import { cssOf } from "../shared/colours.js";
import { byId, element, icon, setText } from "../shared/dom.js";
import { focusCard } from "./card.js";
import { state, update, watchSong } from "./store.js";

export const counted = (count) => (count === 1 ? "1 card" : `${count} cards`);

export const hasRoom = () => state.project.sources.length < state.offers.sources[1];

/** `target` is the index of a source, or "new". */
export function move(cards, target) {
  if (target === "new") ask("add", { cards });
  else ask("move", { cards, source: Number(target) });
  const name = state.project.sources[target]?.name ?? "a new source";
  setText(byId("announcer"), cards.length ? `${counted(cards.length)} moved to ${name}` : "");
  update({ selected: new Set() });
}

/** A button for each source, which calls `choose` with its index. */
export function sourceChoices(choose) {
  return state.project.sources.map(({ name, colour }, index) => {
    const attributes = { type: "button", "--tint": cssOf(colour), onclick: () => choose(index) };
    return element("button.choice", attributes, element("span.clipped", {}, name));
  });
}

function moveSelection(target) {
  // The bar is about to go, and would take the focus with it.
  focusCard([...state.selected][0], { preventScroll: true });
  move([...state.selected], target);
}

watchSong(["project"], () => {
  const choices = sourceChoices(moveSelection);
  choices.forEach((choice, index) => (choice.dataset.target = index));
  if (hasRoom()) {
    const attributes = { "data-target": "new", onclick: () => moveSelection("new") };
    choices.push(element("button", attributes, icon("plus"), "New"));
  }
  byId("mover-choices").replaceChildren(...choices);
  byId("add").disabled = !hasRoom();
});
watchSong(["selected"], ({ selected }) => {
  byId("mover").hidden = !selected.size;
  setText(byId("mover-label"), `Move ${counted(selected.size)} to`);
});

byId("add").onclick = () => moveSelection("new");
byId("deselect").onclick = () => update({ selected: new Set() });
