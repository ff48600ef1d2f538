// Connects to the session, and hands each part of its state to what shows it.

import { connect } from "../shared/channel.js";
import { byId, drawIcons, frequencyLabels } from "../shared/dom.js";
import { forgetDisplays, showValues } from "./displays.js";
import { endDrags } from "./drag.js";
import { showHealth } from "./health.js";
import { buildLayout } from "./layout.js";
import { showHistory } from "./sound-check.js";
import { say, showLasting, showNotices } from "./status-line.js";
import { showMeters, showReductions, showStrips } from "./strips.js";
import { scroll } from "./waterfall.js";

const state = {};
let built = "";
let wasLost = false;

function receive(changes) {
  Object.assign(state, changes);
  const { layout, values, meters, reductions, strips, status, lasting, columns, notices } = state;
  if (changes.layout) build(layout);
  const isDue = (part) => part in changes || "layout" in changes;
  if (isDue("values")) showValues(values);
  if (isDue("strips")) showStrips(strips);
  if (isDue("meters")) showMeters(meters);
  if (isDue("reductions")) showReductions(reductions);
  if (isDue("status")) {
    showHealth(status);
    showHistory(status);
  }
  if (isDue("lasting")) showLasting(lasting);
  if (wasLost) say("The link is back. Check what you last did: late touches are dropped.");
  wasLost = false;
  if (changes.notices) showNotices(notices);
  if (changes.columns) scroll(columns, strips.slice(0, -1).map((strip) => strip.heard));
}

/** After a break the layout comes again, and the page keeps its place if that is the same. */
function build(layout) {
  if (built === JSON.stringify(layout)) return;
  built = JSON.stringify(layout);
  endDrags();
  forgetDisplays();
  buildLayout(layout);
  byId("frequencies").replaceChildren(...frequencyLabels(layout.ticks));
  byId("mixer").hidden = false;
}

/** Moves may not have arrived, and the next one of the same drag would then be a jump. */
function letGo() {
  endDrags();
  if (state.values) showValues(state.values);
}

function lose() {
  wasLost = Boolean(built);
  letGo();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

function refuse(text) {
  letGo();
  say(text, "bad");
}

byId("show-link").onclick = () => {
  byId("code").src = "link.svg";
  byId("link").showModal();
};
byId("code").onload = () => (byId("code").hidden = byId("reachable").hidden = false);
byId("code").onerror = () => (byId("private").hidden = false);

drawIcons();
connect(receive, lose, refuse);
