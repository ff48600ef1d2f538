// The panel that writes stems and presets, and lists them.

import { ask } from "../shared/channel.js";
import { byId, element, icon, setText } from "../shared/dom.js";
import { offer } from "./sorting.js";
import { watch } from "./store.js";

const [stems, preset] = [byId("stems"), byId("preset")];

function showPanel(shown) {
  byId("export").hidden = !shown;
  byId("show-export").ariaExpanded = shown;
  (shown ? stems.elements.format : byId("show-export")).focus();
}

function link(path) {
  const href = `export?${new URLSearchParams({ path })}`;
  const label = element("span.clipped", {}, path);
  return element("li", {}, element("a.heading", { href, download: "" }, label, icon("download")));
}

watch(["offers"], ({ offers }) => {
  offer(stems.elements.format, offers.formats);
  preset.elements.latency.value = offers.latency;
});
watch(["job"], ({ job }) => {
  byId("exporting").hidden = !job;
  setText(byId("exporting-label"), job?.label ?? "");
  byId("exporting-progress").value = job?.done ?? 0;
});
watch(["exports"], ({ exports }) => {
  byId("exported").hidden = !exports.files.length;
  setText(byId("project-folder"), exports.folder);
  byId("files").replaceChildren(...exports.files.map(link));
  byId("preset-hint").hidden = !exports.command;
  setText(byId("preset-command"), exports.command);
});

byId("show-export").onclick = () => showPanel(byId("export").hidden);
byId("hide-export").onclick = () => showPanel(false);
byId("export").onkeydown = ({ key }) => key === "Escape" && showPanel(false);
byId("cancel-export").onclick = () => ask("cancel");
stems.onsubmit = (event) => {
  event.preventDefault();
  ask("stems", { format: stems.elements.format.value });
};
preset.onsubmit = (event) => {
  event.preventDefault();
  const { latency, quick } = preset.elements;
  ask("preset", { latency: latency.valueAsNumber, quick: quick.checked });
};
