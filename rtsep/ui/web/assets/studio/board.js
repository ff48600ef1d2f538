// A lane for each source, with its name, its switches and its cards.

import { ask } from "../shared/channel.js";
import { cssOf } from "../shared/colours.js";
import { byId, element, icon, setText } from "../shared/dom.js";
import { arrange } from "./arrange.js";
import { cardElements, cardOf, percent } from "./card.js";
import { counted } from "./moves.js";
import { nameField } from "./name-field.js";
import { flip, isHeard, state, update, watchSong } from "./store.js";

const GLIDE_MS = 220;
// By colour. Lanes are kept and not rebuilt, so that the focus stays where it is.
const lanes = new Map();

/** A source's cards, from low to high. */
export function cardsIn(source) {
  const { project, picture } = state;
  const own = [...project.owners.keys()].filter((card) => project.owners[card] === source);
  return own.sort((a, b) => picture.cards[a].hz - picture.cards[b].hz);
}

function buildLane(colour) {
  const index = () => Number(lane.root.dataset.target);
  const toggle = (kind, key, letter) =>
    element(`button.square.toggle.${kind}`, { onclick: () => flip(key, colour) }, letter);
  const savedName = () => state.project.sources[index()].name;
  const lane = {
    key: element("kbd"),
    name: nameField(savedName, (name) => ask("rename", { source: index(), name })),
    mute: toggle("mute", "muted", "M"),
    solo: toggle("solo", "soloed", "S"),
    all: element("button.bare.all", {
      title: "Select all its cards",
      onclick: () => update({ selected: new Set(cardsIn(index())) }),
    }),
    remove: element("button.bare", { onclick: () => ask("remove", { source: index() }) }),
    cards: element("ul.cards"),
  };
  lane.remove.append(icon("close"), "Remove");
  const title = element("div.title", {}, lane.key, lane.name.root);
  const switches = element("div.switches", {}, lane.mute, lane.solo, lane.all, lane.remove);
  const head = element("div.head", {}, title, switches);
  lane.root = element("section.lane", { "--tint": cssOf(colour) }, head, lane.cards);
  return lane;
}

function fillLane({ name, colour }, index) {
  if (!lanes.has(colour)) lanes.set(colour, buildLane(colour));
  const lane = lanes.get(colour);
  const cards = cardsIn(index);
  const share = cards.reduce((sum, card) => sum + state.picture.cards[card].share, 0);
  lane.root.dataset.target = index;
  lane.root.ariaLabel = name;
  lane.mute.ariaLabel = lane.mute.title = `Mute ${name}`;
  lane.solo.ariaLabel = lane.solo.title = `Solo ${name}`;
  lane.name.show(`Name of source ${index + 1}`);
  setText(lane.key, String(index + 1));
  setText(lane.all, `${counted(cards.length)} · ${percent(share)}`);
  lane.all.hidden = !cards.length;
  lane.remove.hidden = cards.length > 0 || state.project.sources.length <= state.offers.sources[0];
  arrange(
    lane.cards,
    cards.map((card) => cardElements[card]),
  );
  // Tab stops once in each lane; the arrows do the rest.
  cards.forEach((card, at) => (cardElements[card].querySelector(".face").tabIndex = at ? -1 : 0));
  return lane.root;
}

function glideFrom(card, before) {
  const after = card.getBoundingClientRect();
  const [x, y] = [before.x - after.x, before.y - after.y];
  if (!before.width || !(x || y) || matchMedia("(prefers-reduced-motion)").matches) return;
  card.animate({ translate: [`${x}px ${y}px`, "0 0"] }, { duration: GLIDE_MS, easing: "ease-out" });
}

watchSong(["project"], ({ project }) => {
  const focused = document.activeElement;
  const places = cardElements.map((card) => card.getBoundingClientRect());
  arrange(byId("lanes"), project.sources.map(fillLane));
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  // A card that has taken the keyboard's focus to another lane must not take it out of sight.
  if (cardOf(focused) >= 0 && focused.matches(":focus-visible"))
    focused.scrollIntoView({ block: "nearest" });
  cardElements.forEach((card, index) => glideFrom(card, places[index]));
});
watchSong(["project", "muted", "soloed"], ({ project, muted, soloed }) => {
  for (const source of project.sources) {
    const lane = lanes.get(source.colour);
    lane.mute.ariaPressed = muted.has(source.colour);
    lane.solo.ariaPressed = soloed.has(source.colour);
    lane.root.classList.toggle("silent", !isHeard(source));
  }
});
