// Short messages that go away by themselves, or at a tap.

import { byId, element, sentence } from "./dom.js";

const MOST_AT_ONCE = 3;

export function toast(text, { problem = false } = {}) {
  const note = element(problem ? "p.toast.problem" : "p.toast", {}, sentence(text));
  note.onclick = () => note.remove();
  const holder = byId("toasts");
  holder.append(note);
  if (holder.children.length > MOST_AT_ONCE) holder.firstChild.remove();
  setTimeout(() => note.remove(), 3000 + 50 * text.length);
}

/** Shows the server's notices, each once: a reload does not bring old ones back. */
export function toastNotices({ count, latest }) {
  const seen = Number(sessionStorage.getItem(location.pathname));
  const unseen = latest.slice(Math.max(latest.length - (count - seen), 0));
  for (const text of unseen) toast(text);
  sessionStorage.setItem(location.pathname, count);
}
