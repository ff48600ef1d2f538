// The line that says how the session is doing.

import { byId, clock, element, setText } from "../shared/dom.js";

const HIGH_LOAD = 80;

export function showHealth({ latency, load, xruns, saving, silent, connected, recorded }) {
  const items = [
    [`${latency} ms latency`, false],
    [`${load}% load${saving ? ", saving effort" : ""}`, saving || load > HIGH_LOAD],
    [xruns === 1 ? "1 xrun" : `${xruns} xruns`, xruns > 0],
  ];
  const rows = items.map(([text, bad]) => element(bad ? "li.bad" : "li", {}, text));
  byId("health").replaceChildren(...rows);
  byId("silence").hidden = !silent;
  byId("unplugged").hidden = connected;
  setText(byId("recorder").firstChild, recorded === null ? "Record" : clock(recorded));
}
