// Connects to the session, and hands each part of its state to what shows it.

import { connect } from "../shared/channel.js";
import { byId, drawIcons, element, frequencyLabels } from "../shared/dom.js";
import { toastNotices } from "../shared/toasts.js";
import { buildLayout, showMeters, showReductions, showSilenced, showTakes } from "./layout.js";
import { showHealth } from "./health.js";
import { scroll } from "./waterfall.js";
import { showValues } from "./widgets.js";

const state = {};

function receive(changes) {
  Object.assign(state, changes);
  const { layout, values, meters, reductions, status, columns, notices } = state;
  if (changes.layout) {
    buildLayout(layout);
    byId("frequencies").replaceChildren(...frequencyLabels(layout.ticks));
    byId("mixer").hidden = false;
  }
  if (changes.layout || changes.values) {
    showValues(values);
    showSilenced(audible());
  }
  if (changes.layout || changes.status) {
    showHealth(status);
    showTakes(status);
  }
  if (changes.layout || changes.meters) showMeters(meters);
  if (changes.layout || changes.reductions) showReductions(reductions);
  if (changes.columns) scroll(columns, audible());
  if (changes.notices) showNotices(notices);
}

/** Whether each source gets past the mutes and solos. */
function audible() {
  const isOn = (index, name) => state.values[`${index + 1}/${name}`]?.[0] === 1;
  const indices = [...state.layout.sources.keys()];
  const soloing = indices.some((index) => isOn(index, "solo"));
  return indices.map((index) => !isOn(index, "mute") && (!soloing || isOn(index, "solo")));
}

function showNotices(notices) {
  // The link to this page is meant for the terminal.
  const forHere = (text) => !text.includes(location.pathname);
  const texts = notices.latest.filter(forHere).reverse();
  toastNotices(notices, forHere);
  byId("log").hidden = !texts.length;
  byId("messages").replaceChildren(...texts.map((text) => element("li", {}, text)));
}

byId("show-link").onclick = () => {
  byId("code").src = "link.svg";
  byId("link").showModal();
};
byId("code").onload = () => (byId("code").hidden = byId("reachable").hidden = false);
byId("code").onerror = () => (byId("private").hidden = false);

drawIcons();
connect(receive);
