// The keys for a song's cards.

import { cardsIn } from "./board.js";
import { cardOf, focusCard } from "./card.js";
import { mark } from "./marks.js";
import { move } from "./moves.js";
import { audition } from "./playback.js";
import { flip, state } from "./store.js";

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

/** The focus stays in the lane while it has cards, so that it can be worked through in one go. */
function send(card, target) {
  const cards = state.selected.size ? [...state.selected] : [card];
  if (cards[0] < 0) return target === "new" && move([], target);
  if (cards.includes(card) && ownerOf(card) !== target) {
    const lane = cardsIn(ownerOf(card));
    const stays = (other) => !cards.includes(other);
    goTo(lane.slice(lane.indexOf(card)).find(stays) ?? lane.findLast(stays));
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

/** What a key does. `number` is its own, if it has one. */
export function cardAction({ target }, key, number) {
  const card = cardOf(target);
  // While a stretch is being marked, only cards that have been selected since then can move.
  const isMarking = state.span && !state.selected.size;
  if (state.project.sources[number - 1])
    return () => (isMarking ? mark(number - 1) : send(card, number - 1));
  if (key === "n") return isMarking ? null : () => send(card, "new");
  return card >= 0 && ON_A_CARD[key] && (() => ON_A_CARD[key](card));
}
