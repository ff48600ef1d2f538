// The panel that writes stems and presets, and lists them.

import { ask } from "../shared/channel.js";
import { byId, element, icon, setText } from "../shared/dom.js";
import { offer } from "./sorting.js";
import { state, watch } from "./store.js";

const [cleaned, stems, preset] = ["cleaned", "stems", "preset"].map(byId);

function showPanel(shown) {
  byId("export").hidden = !shown;
  byId("show-export").ariaExpanded = shown;
  (shown ? (state.multitrack ? cleaned : stems).elements[0] : byId("show-export")).focus();
}

function link(route, path, ...label) {
  const href = `${route}?${new URLSearchParams({ path })}`;
  return element("li", {}, element(`a.heading.${route}`, { href, download: "" }, ...label));
}

/** An export's zip and then its files, or a file that stands by itself. */
function links([folder, paths]) {
  const named = (path) => element("span.clipped", {}, path.split("/").at(-1));
  const files = paths.map((path) => link("export", path, named(path), icon("download")));
  if (paths[0] === folder) return files;
  const all = element("span.quiet", {}, "All as one zip", icon("download"));
  return [link("zip", folder, element("b.clipped", {}, folder), all), ...files];
}

function submit(form, action, details) {
  form.onsubmit = (event) => {
    event.preventDefault();
    ask(action, details(form.elements));
  };
}

watch(["offers"], ({ offers }) => {
  offer(stems.elements.format, offers.formats);
  offer(cleaned.elements.format, offers.formats);
  cleaned.elements.format.append(new Option("same"));
  const [min, max] = offers.latencies;
  Object.assign(preset.elements.latency, { min, max, value: offers.latency });
});
watch(["openings"], () => {
  byId("export").hidden = true;
  byId("show-export").ariaExpanded = false;
});
watch(["exports"], ({ exports }) => {
  byId("exported").hidden = !exports.files.length;
  setText(byId("project-folder"), exports.folder);
  const byFolder = Map.groupBy(exports.files, (path) => path.split("/")[0]);
  byId("files").replaceChildren(...[...byFolder].flatMap(links));
  byId("preset-hint").hidden = !exports.command;
  setText(byId("preset-command"), exports.command);
});

byId("show-export").onclick = () => showPanel(byId("export").hidden);
byId("hide-export").onclick = () => showPanel(false);
byId("export").addEventListener("keydown", ({ key }) => key === "Escape" && showPanel(false));
submit(cleaned, "tracks", ({ format, sync, removed }) => ({
  format: format.value,
  sync: sync.checked,
  removed: removed.checked,
}));
submit(stems, "stems", ({ format }) => ({ format: format.value }));
submit(preset, "preset", ({ latency, quick }) => ({
  latency: latency.valueAsNumber,
  quick: quick.checked,
}));
