// Connects to the server, and shows the screen that fits its state.

import { ask, connect } from "../shared/channel.js";
import { byId, drawIcons, sentence, setText } from "../shared/dom.js";
import { toast, toastNotices } from "../shared/toasts.js";
import { stepHistory } from "./keys.js";
import { showMarkRefusal } from "./marks.js";
import { fetchCurves, fetchPicture } from "./picture.js";
import { isReady, opened, state, update, watch } from "./store.js";
import "./board.js";
import "./drag.js";
import "./exports.js";
import "./question.js";
import "./sorting.js";
import "./spectrogram.js";
import "./timeline.js";
import "./tracks.js";
import "./welcome.js";

const identityOf = ({ project, multitrack }) => `${project?.cards}/${multitrack?.name}`;

function freshStart() {
  const song = { picture: null, pointed: null, auditioned: null };
  const sets = { selected: new Set(), muted: new Set(), soloed: new Set() };
  const tracks = { curves: null, alone: null, listening: "after", amounts: new Map() };
  const both = { playing: false, span: null, asking: false, openings: state.openings + 1 };
  return { ...song, ...sets, ...tracks, ...both };
}

function receive(news) {
  const replaced = identityOf({ ...state, ...news }) !== identityOf(state);
  update(replaced ? { ...news, ...freshStart() } : news);
  if (news.project && !state.picture) draw("picture", fetchPicture, () => state.project?.cards);
  if (news.multitrack && news.multitrack.preview !== state.curves?.preview)
    draw("curves", fetchCurves, () => state.multitrack?.preview);
}

/** Fetches a `part` of the state, unless what is `wanted` changes meanwhile. */
async function draw(part, fetchPart, wanted) {
  const name = wanted();
  const outcome = await fetchPart(name).then(
    (fetched) => ({ [part]: fetched }),
    (error) => ({ failure: `The recording could not be drawn: ${error.message} Reload the page.` }),
  );
  if (name === wanted()) update(outcome);
}

function showRefusal(text) {
  update({ amounts: new Map() });
  if (!showMarkRefusal(sentence(text))) toast(text, { problem: true });
}

function showScreen({ project, multitrack, question, asking, picture, job, upload, failure }) {
  const drawing = project && !picture && !failure && { label: "Drawing the spectrogram" };
  const wait = upload || (job?.blocking && job) || drawing;
  const name = (opened() ?? question)?.name;
  const asks = Boolean(!wait && (question || asking));
  document.body.dataset.kind = multitrack ? "tracks" : "song";
  byId("waiting").hidden = !wait;
  byId("welcome").hidden = Boolean(wait || name);
  byId("question").hidden = !asks;
  byId("work").hidden = byId("tools").hidden = Boolean(!isReady() || wait || asks);
  byId("show-kinds").hidden = byId("tools").hidden || !opened().canSwitch;
  byId("close").hidden = Boolean(wait || !name);
  setText(byId("title"), name ?? "rtsep studio");
  document.title = name ? `${name} - rtsep studio` : "rtsep studio";
  if (!wait) return;
  setText(byId("waiting-label"), wait.label);
  if (wait.done) byId("waiting-progress").value = wait.done;
  else byId("waiting-progress").removeAttribute("value");
  byId("cancel-waiting").hidden = wait === drawing;
  update({ playing: false, auditioned: null });
}

watch(
  ["project", "multitrack", "question", "asking", "picture", "job", "upload", "failure"],
  showScreen,
);
watch(["job"], ({ job }) => {
  byId("job").hidden = !job;
  setText(byId("job-label"), job?.label ?? "");
  byId("job-progress").value = job?.done ?? 0;
});
watch(["notices"], ({ notices }) => toastNotices(notices));
watch(["failure"], ({ failure }) => {
  byId("failure").hidden = !failure;
  setText(byId("failure-text"), sentence(failure ?? ""));
  if (failure) byId("failure").scrollIntoView({ block: "nearest" });
});
watch(["project", "multitrack"], () => {
  byId("undo").disabled = !opened()?.canUndo;
  byId("redo").disabled = !opened()?.canRedo;
});

for (const direction of ["undo", "redo"]) byId(direction).onclick = () => stepHistory(direction);
byId("close").onclick = () => ask("close");
byId("cancel-job").onclick = () => ask("cancel");
byId("cancel-waiting").onclick = () => (state.upload ? state.upload.cancel() : ask("cancel"));
byId("show-help").onclick = () => byId("help").showModal();
byId("dismiss").onclick = () => {
  update({ failure: null });
  ask("dismiss");
};

drawIcons();
connect(
  receive,
  () => update({ playing: false, auditioned: null, amounts: new Map() }),
  showRefusal,
);
