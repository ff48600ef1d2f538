// The dialog that corrects a track's role, and says which tracks are one source with it.

import { ask } from "../shared/channel.js";
import { byId, element, setText } from "../shared/dom.js";
import { state, watch } from "./store.js";

const form = byId("correction");

export function correct(track) {
  setText(byId("correct-title"), `What is ${track.name}?`);
  for (const radio of form.elements.role)
    radio.parentNode.hidden = !track.roles.includes(radio.value);
  form.elements.role.value = track.said.role;
  const others = state.multitrack.tracks.filter(({ key }) => key !== track.key);
  byId("mates").replaceChildren(...others.map((other) => mateChoice(other, track)));
  byId("forget").hidden = track.said.role === "automatic" && !track.said.mates;
  form.onchange();
  form.onsubmit = ({ submitter }) => {
    if (submitter.value === "correct") ask("correct", { track: track.key, ...said(track) });
    if (submitter.value === "forget")
      ask("correct", { track: track.key, role: "automatic", mates: null });
  };
  byId("correct").showModal();
  form.querySelector(":checked").focus();
}

function mateChoice({ key, name }, { mates }) {
  const box = element("input", { type: "checkbox", name: "mates", value: key });
  box.checked = mates.includes(key);
  return element("label.check", {}, box, element("span.clipped", {}, name));
}

/** A group that was found, and that the user has left alone, is still to be found. */
function said(track) {
  const role = form.elements.role.value;
  const mates = new FormData(form).getAll("mates");
  const isChanged = JSON.stringify(mates) !== JSON.stringify(track.mates);
  // To call a track a microphone takes it out of any group that was only found.
  const isSaid = isChanged || track.said.mates || (role === "microphone" && mates.length > 0);
  return { role, mates: isSaid && !byId("group").disabled ? mates : null };
}

watch(["openings"], () => byId("correct").close());
form.onchange = () => {
  byId("group").disabled = ["two", "untouched"].includes(form.elements.role.value);
};
