// The choice of a method and a number of sources, for a new recording or for sorting again.

import { ask } from "../shared/channel.js";
import { byId } from "../shared/dom.js";
import { watch } from "./store.js";

export function chosenSorting({ elements }) {
  return { method: elements.method.value, sources: Number(elements.sources.value) };
}

export function offer(select, choices, chosen = choices[0]) {
  select.replaceChildren(...choices.map((choice) => new Option(choice)));
  select.value = chosen;
}

watch(["offers", "sorting"], ({ offers, sorting }) => {
  const [fewest, most] = offers.sources;
  const counts = Array.from({ length: most - fewest + 1 }, (_, index) => fewest + index);
  for (const { elements } of document.querySelectorAll("form.sorting")) {
    offer(elements.method, offers.methods, sorting.method);
    offer(elements.sources, counts, sorting.sources);
  }
});

byId("show-sort").onclick = () => byId("sort").showModal();
byId("sort-again").onsubmit = ({ target, submitter }) => {
  if (submitter.value === "sort") ask("sort", chosenSorting(target));
};
