// Connects to the server, and shows the screen that fits its state.

import { ask, connect } from "../shared/channel.js";
import { byId, drawIcons, sentence, setText } from "../shared/dom.js";
import { toastNotices } from "../shared/toasts.js";
import { fetchPicture } from "./picture.js";
import { state, update, watch } from "./store.js";
import "./board.js";
import "./drag.js";
import "./exports.js";
import "./keys.js";
import "./marks.js";
import "./sorting.js";
import "./spectrogram.js";
import "./timeline.js";
import "./welcome.js";

function receive(news) {
  const replaced = "project" in news && news.project?.cards !== state.project?.cards;
  const fresh = { picture: null, pointed: null, auditioned: null, playing: false, span: null };
  const sets = { selected: new Set(), muted: new Set(), soloed: new Set() };
  update(replaced ? { ...news, ...fresh, ...sets } : news);
  if (state.project && !state.picture && "project" in news) draw(state.project.cards);
}

async function draw(cards) {
  const outcome = await fetchPicture(cards).then(
    (picture) => ({ picture }),
    (error) => ({ failure: `The recording could not be drawn: ${error.message} Reload the page.` }),
  );
  if (cards === state.project?.cards) update(outcome);
}

function showScreen({ project, picture, job, upload, failure }) {
  const drawing = project && !picture && !failure && { label: "Drawing the spectrogram" };
  const wait = upload || (job?.blocking && job) || drawing;
  const working = Boolean(picture && !wait);
  byId("waiting").hidden = !wait;
  byId("welcome").hidden = Boolean(wait || project);
  byId("work").hidden = byId("tools").hidden = !working;
  byId("close").hidden = Boolean(wait || !project);
  setText(byId("title"), project?.name ?? "rtsep studio");
  document.title = project ? `${project.name} - rtsep studio` : "rtsep studio";
  if (!wait) return;
  setText(byId("waiting-label"), wait.label);
  if (wait.done) byId("waiting-progress").value = wait.done;
  else byId("waiting-progress").removeAttribute("value");
  byId("cancel-waiting").hidden = wait === drawing;
  update({ playing: false, auditioned: null });
}

watch(["project", "picture", "job", "upload", "failure"], showScreen);
watch(["notices"], ({ notices }) => toastNotices(notices));
watch(["failure"], ({ failure }) => {
  byId("failure").hidden = !failure;
  setText(byId("failure-text"), sentence(failure ?? ""));
});
watch(["project"], ({ project }) => {
  byId("undo").disabled = !project?.canUndo;
  byId("redo").disabled = !project?.canRedo;
});

for (const action of ["undo", "redo", "close"]) byId(action).onclick = () => ask(action);
byId("cancel-waiting").onclick = () => (state.upload ? state.upload.cancel() : ask("cancel"));
byId("show-help").onclick = () => byId("help").showModal();
byId("dismiss").onclick = () => {
  update({ failure: null });
  ask("dismiss");
};

drawIcons();
connect(receive, () => update({ playing: false, auditioned: null }));
