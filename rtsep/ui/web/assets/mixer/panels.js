// The controls that have no place on a strip.

import { element } from "../shared/dom.js";
import { button } from "./buttons.js";
import { parameter } from "./slider.js";

const CLASSES = { "learning/undo": ".undo", "learning/redo": ".redo" };

/** One panel for each insert, one for a controller's banks, and one for all the rest. */
export function buildPanels(controls, owners) {
  const groups = new Map([["", []]]);
  for (const control of controls) {
    const [first, ...rest] = control.name.split("/");
    const isInsert = owners.some(({ id }) => id === first);
    const key = isInsert ? `${first}/${rest[0]}` : first === "bank" ? first : "";
    groups.set(key, [...(groups.get(key) ?? []), control]);
  }
  return [...groups].map(([key, members]) => {
    const [id, slot] = key.split("/");
    const owner = owners.find((candidate) => candidate.id === id);
    if (owner) return panel(`${owner.title}: ${slot}`, owner.tint, members);
    return panel(id === "bank" ? "Controller bank" : "Separation", "var(--text)", members);
  });
}

function panel(title, tint, controls) {
  const [buttons, sliders] = [[], []];
  for (const control of controls) {
    const name = control.label || control.name.split("/").at(-1);
    const text = name.charAt(0).toUpperCase() + name.slice(1);
    const label = `${text}, ${title}`;
    if (["fader", "knob"].includes(control.kind)) sliders.push(parameter(control, text, label));
    else buttons.push(button(control, text, label, CLASSES[control.name]));
  }
  return element(
    "details.panel",
    { "--tint": tint, open: "" },
    element("summary", {}, title),
    element("div.parameters", {}, ...sliders),
    element("div.row", {}, ...buttons),
  );
}
