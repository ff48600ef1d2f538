// A lane for each source, with its name, its switches and its cards.

import { ask } from "../shared/channel.js";
import { cssOf } from "../shared/colours.js";
import { byId, element, icon, setText } from "../shared/dom.js";
import { cardElements, percent } from "./card.js";
import { counted } from "./moves.js";
import { flip, isHeard, state, update, watchWork } from "./store.js";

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
    name: element("input.name", {
      spellcheck: false,
      onchange: () => ask("rename", { source: index(), name: lane.name.value }),
      // A name that is refused must not stay on show. One that is taken comes back with the state.
      onblur: () => (lane.name.value = savedName()),
      onkeydown: (event) => {
        if (event.key === "Escape") lane.name.value = savedName();
        else if (event.key !== "Enter" || event.isComposing) return;
        event.preventDefault();
        lane.mute.focus();
      },
    }),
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
  const title = element("div.title", {}, lane.key, lane.name);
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
  lane.name.ariaLabel = `Name of source ${index + 1}`;
  lane.mute.ariaLabel = lane.mute.title = `Mute ${name}`;
  lane.solo.ariaLabel = lane.solo.title = `Solo ${name}`;
  if (document.activeElement !== lane.name) lane.name.value = name;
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

/** Makes `wanted` the children of `parent`, and leaves alone those that are in place. */
function arrange(parent, wanted) {
  for (const child of [...parent.children]) if (!wanted.includes(child)) child.remove();
  wanted.forEach((child, at) => {
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] ?? null);
  });
}

function glideFrom(card, before) {
  const after = card.getBoundingClientRect();
  const [x, y] = [before.x - after.x, before.y - after.y];
  if (!before.width || !(x || y) || matchMedia("(prefers-reduced-motion)").matches) return;
  card.animate({ translate: [`${x}px ${y}px`, "0 0"] }, { duration: GLIDE_MS, easing: "ease-out" });
}

watchWork(["project"], ({ project }) => {
  const focused = document.activeElement;
  const places = cardElements.map((card) => card.getBoundingClientRect());
  arrange(byId("lanes"), project.sources.map(fillLane));
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  cardElements.forEach((card, index) => glideFrom(card, places[index]));
});
watchWork(["project", "muted", "soloed"], ({ project, muted, soloed }) => {
  for (const source of project.sources) {
    const lane = lanes.get(source.colour);
    lane.mute.ariaPressed = muted.has(source.colour);
    lane.solo.ariaPressed = soloed.has(source.colour);
    lane.root.classList.toggle("silent", !isHeard(source));
  }
});
