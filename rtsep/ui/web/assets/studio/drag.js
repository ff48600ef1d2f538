// Dragging cards with a mouse, a pen or a finger. Anything with `data-target` takes them.

import { byId, element } from "../shared/dom.js";
import { cardElements, cardOf } from "./card.js";
import { move } from "./moves.js";
import { state, update } from "./store.js";

const START_PIXELS = 8;

class Drag {
  #target = null;

  constructor(card) {
    this.cards = state.selected.has(card) ? [...state.selected] : [card];
    const tint = getComputedStyle(cardElements[card]).getPropertyValue("--tint");
    const count = this.cards.length > 1 && element("b.count", {}, String(this.cards.length));
    const face = cardElements[card].querySelector(".face").cloneNode(true);
    this.ghost = element("div.card.ghost", { "--tint": tint, inert: "" }, face, count);
    document.body.append(this.ghost);
    // Selecting them brings up the bar of sources, which reaches lanes that are out of sight.
    update({ dragging: true, selected: new Set(this.cards) });
  }

  follow({ clientX, clientY }) {
    this.ghost.style.translate = `${clientX}px ${clientY}px`;
    this.#aimAt(
      document.elementFromPoint(clientX, clientY)?.closest("[data-target]:not(:disabled)"),
    );
  }

  end(dropped) {
    if (dropped && this.#target) move(this.cards, this.#target.dataset.target);
    this.#aimAt(null);
    this.ghost.remove();
    update({ dragging: false, selected: new Set() });
  }

  #aimAt(target) {
    this.#target?.classList.remove("aimed");
    this.#target = target;
    this.#target?.classList.add("aimed");
  }
}

byId("lanes").onpointerdown = (down) => {
  const card = cardOf(down.target);
  if (card < 0 || down.button || !down.isPrimary) return;
  const gesture = new AbortController();
  const during = (type, react) => addEventListener(type, react, { signal: gesture.signal });
  let drag = null;
  const finish = (dropped) => {
    gesture.abort();
    drag?.end(dropped);
  };
  during("pointermove", (event) => {
    const distance = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
    if (!drag && distance > START_PIXELS) {
      drag = new Drag(card);
      // Captured elsewhere, the release does not count as a click on the card.
      byId("lanes").setPointerCapture(down.pointerId);
    }
    drag?.follow(event);
  });
  during("pointerup", () => finish(true));
  during("pointercancel", () => finish(false));
  during("keydown", ({ key }) => key === "Escape" && finish(false));
};
