// The page's end of the WebSocket: it follows the server's state, and comes back after a break.

import { byId } from "./dom.js";
import { toast } from "./toasts.js";

const RETRY_MS = 1000;
let socket = null;

/** Calls `onChanges` with the parts of the state that have changed, and `onLost` at a break. */
export function connect(onChanges, onLost = () => {}) {
  socket = new WebSocket(new URL("channel", location.href.replace(/^http/, "ws")));
  socket.onopen = () => {
    showLost(false);
    socket.send("next");
  };
  socket.onmessage = ({ data }) => {
    const { state, refused } = JSON.parse(data);
    if (refused) return toast(refused, { problem: true });
    try {
      onChanges(state);
    } finally {
      socket.send("next");
    }
  };
  socket.onclose = () => {
    showLost(true);
    onLost();
    setTimeout(connect, RETRY_MS, onChanges, onLost);
  };
}

export function ask(action, details = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: action, ...details }));
}

export const unpack = (text) => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0));

function showLost(lost) {
  byId("lost").hidden = !lost;
  byId("page").inert = lost;
}
