// The line that says how the session is doing.

import { byId, clock, element, setText } from "../shared/dom.js";

const HIGH_LOAD = 80;

export function showHealth(status) {
  const { latency, load, xruns, saving, silent, connected, recorded } = status;
  const items = [
    [`${latency} ms latency`, false],
    [`${load}% load${saving ? ", saving effort" : ""}`, saving || load > HIGH_LOAD],
    [xruns === 1 ? "1 xrun" : `${xruns} xruns`, xruns > 0],
  ];
  const rows = items.map(([text, bad]) => element(bad ? "li.bad" : "li", {}, text));
  if (status.positions) {
    const kind = status.positionsFit ? "li.good" : "li.warning";
    rows.unshift(element(kind, {}, `positions ${status.positions}`));
  }
  byId("health").replaceChildren(...rows);
  byId("silence").hidden = !silent;
  byId("unplugged").hidden = connected;
  setText(byId("recorder").firstChild, recorded === null ? "Record" : clock(recorded));
}
