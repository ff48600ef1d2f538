// Whether a file is a song or a set of microphones: asked if it could be either, or on request.

import { ask } from "../shared/channel.js";
import { byId } from "../shared/dom.js";
import { state, update, watch } from "./store.js";

const choices = [...byId("kinds").children];
const currentKind = () => (state.multitrack ? "microphones" : state.project && "song");

function leave() {
  if (!state.asking) return;
  update({ asking: false });
  byId("show-kinds").focus();
}

watch(["question", "project", "multitrack"], ({ question }) => {
  byId("keep-kind").hidden = Boolean(question);
  for (const choice of choices) choice.ariaCurrent = choice.dataset.kind === currentKind();
});

for (const choice of choices) {
  const { kind } = choice.dataset;
  choice.onclick = () => (kind === currentKind() ? leave() : ask("treat", { kind }));
}
byId("show-kinds").onclick = () => {
  update({ asking: true, playing: false, auditioned: null });
  choices.find((choice) => choice.dataset.kind !== currentKind()).focus();
};
byId("keep-kind").onclick = leave;
byId("question").addEventListener("keydown", ({ key }) => key === "Escape" && leave());
