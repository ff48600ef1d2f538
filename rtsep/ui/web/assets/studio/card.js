// A card: one component's spectrum and envelope, with a button to hear it.

import { drawing, element, icon } from "../shared/dom.js";
import { audition } from "./playback.js";
import { flip, state, update, watchSong } from "./store.js";

const NOTES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const POINTS = 110;
const HEIGHT = 30;

/** The cards' elements, in the order of the picture's cards. */
export let cardElements = [];

export const cardOf = (target) => cardElements.indexOf(target.closest?.(".card"));

export const focusCard = (card, options) =>
  cardElements[card]?.querySelector(".face").focus(options);

export const percent = (share) => (share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);

/** Lights each card by how loud it is at a share of the way through, or none with `null`. */
export function glow(at) {
  const { cards, columns } = state.picture;
  cards.forEach(({ envelope, highest }, card) => {
    const level = at === null ? 0 : envelope[Math.floor(at * columns)] / highest || 0;
    cardElements[card].firstChild.style.opacity = level.toFixed(2);
  });
}

function pitchName({ hz, note }) {
  if (!note) return hz < 995 ? `${10 * Math.round(hz / 10)} Hz` : `${Math.round(hz / 1000)} kHz`;
  const key = Math.max(Math.round(69 + 12 * Math.log2(hz / 440)), 12);
  return NOTES[key % 12] + (Math.floor(key / 12) - 1);
}

/** The highest value in each of POINTS stretches, from 0 to 1: a mean would hide short hits. */
function peaks(values) {
  const top = Math.max(...values) || 1;
  return Array.from({ length: POINTS + 1 }, (_, point) => {
    const [from, to] = [point, point + 1].map((at) => (at * values.length) / (POINTS + 1));
    return Math.max(...values.subarray(Math.floor(from), Math.ceil(to))) / top;
  });
}

const line = (heights) => heights.map((y, x) => `${x} ${(HEIGHT * y).toFixed(1)}`);

function spectrumDrawing(spectrum) {
  const top = line(peaks(spectrum).map((value) => 1 - value ** 0.6));
  return drawing("spectrum", POINTS, HEIGHT, `M0 ${HEIGHT}L${top}V${HEIGHT}z`);
}

function envelopeDrawing(envelope) {
  const halves = peaks(envelope).map((value) => Math.max(value / 2, 0.02));
  const [top, bottom] = [-1, 1].map((side) => line(halves.map((half) => 0.5 + side * half)));
  return drawing("envelope", POINTS, HEIGHT, `M${top}L${bottom.reverse()}z`);
}

function build(card, index) {
  const name = pitchName(card);
  const face = element(
    "button.face",
    { onclick: () => flip("selected", index) },
    spectrumDrawing(card.spectrum),
    envelopeDrawing(card.envelope),
    element("span", {}, element("b", {}, name), " ", element("small", {}, percent(card.share))),
  );
  const onclick = () => audition(state.auditioned === index ? null : index);
  const attributes = { "aria-label": `Hear ${name} alone`, tabindex: -1, onclick };
  const listen = element("button.listen", attributes, icon("play"), icon("pause"));
  const point = () => update({ pointed: index });
  const leave = () => state.pointed === index && update({ pointed: null });
  const pointing = {
    onpointerenter: point,
    onpointerleave: leave,
    onfocusin: ({ target }) => target.matches(":focus-visible") && point(),
    onfocusout: leave,
  };
  return element("li.card", { "data-card": index, ...pointing }, element("i.glow"), face, listen);
}

watchSong([], ({ picture }) => (cardElements = picture.cards.map(build)));
watchSong(["selected", "auditioned"], ({ selected, auditioned }) => {
  cardElements.forEach((card, index) => {
    card.querySelector(".face").ariaPressed = selected.has(index);
    card.querySelector(".listen").ariaPressed = auditioned === index;
  });
});
