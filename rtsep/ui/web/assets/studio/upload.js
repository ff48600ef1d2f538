// Sends the files of a drop to the server, one after the other. Each is a `{file, path}`.

import { ask } from "../shared/channel.js";
import { byId } from "../shared/dom.js";
import { toast } from "../shared/toasts.js";
import { chosenSorting } from "./sorting.js";
import { state, update } from "./store.js";

// What systems and DAWs leave in a folder. A title may begin with a dot, but not like this.
const HIDDEN = /(^|\/)(\.[^.\d ]|__MACOSX)/;

/** All that was dropped, with what is in its folders. Call it before the drop's handler returns. */
export async function droppedFiles({ items }) {
  const found = [...items]
    .filter(({ kind }) => kind === "file")
    .map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesIn(entry) : { file, path: file.name };
    });
  return (await Promise.all(found)).flat();
}

async function filesIn(folder) {
  const reader = folder.createReader();
  const files = [];
  // A reader gives a hundred entries at most each time.
  for (let entries; (entries = await new Promise(reader.readEntries.bind(reader))).length;) {
    for (const entry of entries) {
      const path = entry.fullPath.slice(1);
      if (HIDDEN.test(path) || files.length > state.offers.files) continue;
      if (entry.isDirectory) files.push(...(await filesIn(entry)));
      else files.push({ file: await new Promise(entry.file.bind(entry)), path });
    }
  }
  return files;
}

export async function upload(given) {
  if (state.job || state.upload) return toast("The studio is busy. Wait, or cancel that first.");
  const files = inFolders(given.filter(({ path }) => !path.includes("/") || !HIDDEN.test(path)));
  const total = files.reduce((sum, { file }) => sum + file.size, 0);
  update({ failure: problemWith(files, total) });
  if (state.failure) return;

  const form = byId("first-sorting");
  const batch = Math.random();
  const options = { ...chosenSorting(form), together: form.elements.together.checked, batch };
  let sent = 0;
  for (const [index, { file, path }] of files.entries()) {
    const query = { ...options, name: path, place: [index + 1, files.length] };
    if (!(await send(file, query, (loaded) => (sent + loaded) / total))) break;
    sent += file.size;
  }
  update({ upload: null });
}

function problemWith(files, bytes) {
  const { gigabytes, files: most } = state.offers;
  if (!files.length) return "That folder is empty. Choose one with audio in it.";
  if (files.length > most) return `That is more than ${most} files. Drop one recording's.`;
  if (bytes <= gigabytes * 1e9) return null;
  return `That is more than ${gigabytes} GB. Name it after 'rtsep studio' instead.`;
}

/** A recording is named after its folder, and a browser does not tell that of loose files. */
function inFolders(files) {
  const loose = files.filter(({ path }) => !path.includes("/")).map(({ path }) => path);
  if (loose.length < 2) return files;
  const folder = `${loose.toSorted()[0].replace(/\.\w*$/, "")} and ${loose.length - 1} more`;
  return files.map((one) =>
    loose.includes(one.path) ? { ...one, path: `${folder}/${one.path}` } : one,
  );
}

/** Resolves to whether the server took it. Unlike fetch, this reports how much has been sent. */
function send(file, query, shareAfter) {
  const request = new XMLHttpRequest();
  const cancel = () => {
    request.abort();
    ask("cancel");
  };
  const show = (loaded) =>
    update({ upload: { label: `Reading ${file.name}`, done: shareAfter(loaded), cancel } });
  request.upload.onprogress = ({ loaded }) => show(loaded);
  request.onload = () => request.status >= 400 && update({ failure: request.responseText });
  request.onerror = () => update({ failure: `${file.name} could not be read. Try again.` });
  request.open("PUT", `recording?${new URLSearchParams(query)}`);
  show(0);
  request.send(file);
  return new Promise((resolve) => (request.onloadend = () => resolve(request.status === 202)));
}
