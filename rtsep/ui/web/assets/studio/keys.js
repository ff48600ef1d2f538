// The keyboard. The help dialog in index.html lists these keys.

import { ask } from "../shared/channel.js";
import { byId } from "../shared/dom.js";
import { cardsIn } from "./board.js";
import { cardOf, focusCard } from "./card.js";
import { beginSpanHere, endSpanHere } from "./marks.js";
import { move } from "./moves.js";
import { audition, togglePlay } from "./playback.js";
import { flip, state, update } from "./store.js";

const ownerOf = (card) => state.project.owners[card];
const colourOf = (card) => state.project.sources[ownerOf(card)].colour;
const filledLanes = () =>
  [...state.project.sources.keys()].map(cardsIn).filter((lane) => lane.length);

function goTo(card) {
  if (card === undefined) return;
  focusCard(card);
  if (state.auditioned !== null) audition(card);
}

function step(card, by) {
  const order = filledLanes().flat();
  goTo(order[order.indexOf(card) + by]);
}

function changeLane(card, by) {
  const lanes = filledLanes();
  const here = lanes.findIndex((lane) => lane.includes(card));
  const there = lanes[here + by];
  goTo(there?.[Math.min(lanes[here].indexOf(card), there.length - 1)]);
}

/** The focus goes on to the lane's next card, so that a lane can be worked through in one go. */
function send(card, target) {
  const cards = state.selected.size ? [...state.selected] : [card];
  if (cards[0] < 0) return target === "new" && move([], target);
  if (cards.includes(card) && ownerOf(card) !== target) {
    const lane = cardsIn(ownerOf(card));
    goTo(lane.slice(lane.indexOf(card)).find((other) => !cards.includes(other)));
  }
  move(cards, target);
}

const ON_A_CARD = {
  arrowleft: (card) => step(card, -1),
  arrowright: (card) => step(card, 1),
  arrowup: (card) => changeLane(card, -1),
  arrowdown: (card) => changeLane(card, 1),
  enter: (card) => audition(state.auditioned === card ? null : card),
  x: (card) => flip("selected", card),
  m: (card) => flip("muted", colourOf(card)),
  s: (card) => flip("soloed", colourOf(card)),
};
const ANYWHERE = {
  n: (card) => send(card, "new"),
  i: beginSpanHere,
  o: endSpanHere,
  "?": () => byId("help").showModal(),
  escape: () => update({ selected: new Set(), auditioned: null, span: null }),
};

/** Shift adds ten, except on keyboards that need it to type a digit at all. */
function numberOf({ key, code, shiftKey }) {
  const isShifted = shiftKey && code.startsWith("Digit") && !/\d/.test(key);
  return isShifted ? 10 + Number(code.at(-1)) : Number(key);
}

function actionFor(event, card) {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key === "z" || key === "y")
      return () => ask(key === "y" || event.shiftKey ? "redo" : "undo");
    return null;
  }
  if (event.altKey) return null;
  // Space presses a button that was reached by the keyboard, as it does everywhere.
  if (key === " ") return card >= 0 || !event.target.matches("button.tabbed") ? togglePlay : null;
  const source = numberOf(event) - 1;
  if (state.project.sources[source]) return () => send(card, source);
  return (card >= 0 && ON_A_CARD[key]) || ANYWHERE[key];
}

addEventListener("keydown", (event) => {
  if (byId("work").hidden || event.target.closest("input, select, dialog, aside")) return;
  const card = cardOf(event.target);
  const action = actionFor(event, card);
  if (!action) return;
  event.preventDefault();
  action(card);
});
// By the time a key is handled :focus-visible always matches, so it is noted as the focus arrives.
addEventListener("focusin", ({ target }) => {
  target.classList?.toggle("tabbed", target.matches(":focus-visible"));
});
