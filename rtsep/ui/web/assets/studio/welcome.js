// Opening a recording: by dropping or choosing a file, or from the list of earlier work.

import { ask } from "../shared/channel.js";
import { byId, element, setText } from "../shared/dom.js";
import { toast } from "../shared/toasts.js";
import { chosenSorting } from "./sorting.js";
import { state, update, watch } from "./store.js";

function upload(file) {
  if (!file) return;
  if (state.job || state.upload) return toast("The studio is busy. Wait, or cancel that first.");
  const { megabytes } = state.offers;
  if (file.size > megabytes * 1e6) {
    const cure = "Name it after 'rtsep studio' instead.";
    return update({ failure: `${file.name} is larger than ${megabytes} MB. ${cure}` });
  }
  // Unlike fetch, this reports how much has been sent.
  const request = new XMLHttpRequest();
  const query = new URLSearchParams({ name: file.name, ...chosenSorting(byId("first-sorting")) });
  const cancel = () => request.abort();
  const show = (done) => update({ upload: { label: `Reading ${file.name}`, done, cancel } });
  request.upload.onprogress = ({ loaded, total }) => show(loaded / total);
  request.onload = () => request.status >= 400 && update({ failure: request.responseText });
  request.onerror = () => update({ failure: `${file.name} could not be read. Try again.` });
  request.onloadend = () => update({ upload: null });
  request.open("PUT", `recording?${query}`);
  update({ failure: null });
  show(0);
  request.send(file);
}

function listed(name) {
  const onclick = () => ask("open", { name });
  return element("li", {}, element("button", { onclick }, element("span.clipped", {}, name)));
}

watch(["offers"], ({ offers }) => {
  setText(byId("limits"), `Up to ${offers.megabytes} MB and ${offers.minutes} minutes`);
  setText(byId("folder"), offers.folder);
});
watch(["library"], ({ library }) => {
  byId("earlier").hidden = !library?.length;
  byId("library").replaceChildren(...(library ?? []).map(listed));
});

byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  upload(target.files[0]);
  target.value = "";
};
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.toggle("file-above", event.dataTransfer.types.includes("Files"));
});
addEventListener("dragleave", () => document.body.classList.remove("file-above"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("file-above");
  upload(event.dataTransfer.files[0]);
});
