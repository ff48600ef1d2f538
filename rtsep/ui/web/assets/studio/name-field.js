// The name of a source or a track, which is edited in place.

import { element } from "../shared/dom.js";

/** `saved` gives the name that the server has, and `rename` asks it for another. */
export function nameField(saved, rename) {
  // The focus rests here after an edit: Space then plays, and Tab goes on to the next control.
  const rest = element("span.rest", { tabindex: -1 });
  const input = element("input.name", {
    spellcheck: false,
    onchange: () => rename(input.value),
    // A name that is refused must not stay on show. One that is taken comes back with the state.
    onblur: () => (input.value = saved()),
    onkeydown: (event) => {
      if (event.key === "Escape") input.value = saved();
      else if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault();
      rest.focus();
    },
  });
  const show = (label) => {
    input.ariaLabel = label;
    if (document.activeElement !== input) input.value = saved();
  };
  return { root: element("div.name-field", {}, input, rest), show };
}
