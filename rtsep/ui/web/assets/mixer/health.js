// The figures that say how the session is doing.

import { byId, clock, element, setText } from "../shared/dom.js";

const HIGH_LOAD = 80;

export function showHealth(status) {
  const { latency, load, xruns, saving, silent, recorded } = status;
  const items = [
    [`${latency} ms latency`, false],
    [saving ? `${load}%, overload` : `${load}% load`, saving || load > HIGH_LOAD],
    [xruns === 1 ? "1 xrun" : `${xruns} xruns`, xruns > 0],
  ];
  const rows = items.map(([text, bad]) => element(bad ? "li.bad" : "li", {}, text));
  byId("health").replaceChildren(...rows);
  byId("silence").hidden = !silent;
  setText(byId("recorder").firstChild, recorded === null ? "Record" : clock(recorded));
}
