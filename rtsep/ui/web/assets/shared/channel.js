// The page's end of the WebSocket: it follows the server's state, and comes back after a break.
// `ui/web/channel.py` describes the messages.

import { byId } from "./dom.js";
import { toast } from "./toasts.js";

const RETRY_MS = 1000;
// A socket that has been silent for this long may be dead without knowing it.
const GIVE_UP_MS = 5000;
let socket = null;
let stamp; // of the newest state, if the server watches for stalls
let timers = [];

const toastProblem = (text) => toast(text, { problem: true });

/** Calls `onChanges` with the parts of the state that have changed, and `onLost` at a break. */
export function connect(onChanges, onLost = () => {}, onRefused = toastProblem) {
  const lose = (reason) => {
    showLost(reason);
    onLost();
  };
  const reconnect = () => {
    timers.forEach(clearTimeout);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    setTimeout(connect, RETRY_MS, onChanges, onLost, onRefused);
  };

  socket = new WebSocket(new URL("channel", location.href.replace(/^http/, "ws")));
  if (stamp !== undefined) timers = [setTimeout(reconnect, GIVE_UP_MS)];
  socket.onopen = () => socket.send("next");
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.refused) return onRefused(message.refused);
    timers.forEach(clearTimeout);
    stamp = message.stamp;
    if (message.patience) {
      const patience = 1000 * message.patience;
      timers = [setTimeout(lose, patience, "stalled"), setTimeout(reconnect, patience + GIVE_UP_MS)];
    }
    showLost(null);
    try {
      onChanges(message.state);
    } finally {
      socket.send("next");
    }
  };
  socket.onclose = () => {
    lose(byId("lost").dataset.reason === "forbidden" ? "forbidden" : "closed");
    reconnect();
    explainBreak();
  };
}

export function ask(action, details = {}) {
  if (socket.readyState !== WebSocket.OPEN || byId("page").inert) return;
  socket.send(JSON.stringify({ do: action, stamp, ...details }));
}

export const unpack = (text) => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0));

/** A WebSocket does not say why it failed, but a plain request does. */
async function explainBreak() {
  const signal = AbortSignal.timeout(GIVE_UP_MS);
  const answer = await fetch(".", { method: "HEAD", signal }).catch(() => null);
  if (answer?.status === 403 && byId("page").inert) showLost("forbidden");
}

/** The banner's `data-reason` is "closed", "stalled" or "forbidden". */
function showLost(reason) {
  const banner = byId("lost");
  if (banner.hidden && !reason) return;
  banner.dataset.reason = reason ?? "";
  banner.hidden = !reason;
  byId("page").inert = Boolean(reason);
}
