// Opening a recording: by dropping or choosing files, or from the list of earlier work.

import { ask } from "../shared/channel.js";
import { byId, element, setText } from "../shared/dom.js";
import { update, watch } from "./store.js";
import { droppedFiles, upload } from "./upload.js";

function listed(name) {
  const onclick = () => ask("open", { name });
  return element("li", {}, element("button", { onclick }, element("span.clipped", {}, name)));
}

watch(["offers"], ({ offers }) => {
  setText(
    byId("limits"),
    `Audio or video. A song may last ${offers.minutes} minutes, and tracks for hours.`,
  );
  setText(byId("folder"), offers.folder);
});
watch(["library"], ({ library }) => {
  byId("earlier").hidden = !library?.length;
  byId("library").replaceChildren(...(library ?? []).map(listed));
});

for (const [button, input] of [
  ["choose", "file"],
  ["choose-folder", "folder-files"],
]) {
  byId(button).onclick = () => byId(input).click();
  byId(input).onchange = ({ target }) => {
    upload([...target.files].map((file) => ({ file, path: file.webkitRelativePath || file.name })));
    target.value = "";
  };
}
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.toggle("file-above", event.dataTransfer.types.includes("Files"));
});
addEventListener("dragleave", () => document.body.classList.remove("file-above"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("file-above");
  if (!event.dataTransfer.types.includes("Files")) return;
  droppedFiles(event.dataTransfer).then(upload, (error) =>
    update({ failure: `What you dropped could not be read: ${error.message}` }),
  );
});
