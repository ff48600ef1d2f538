// The line for messages. It has a place of its own, so that it neither covers nor moves a control.
// It shows what is true of the whole show for as long as that lasts, and news for a few seconds.

import { byId, element, sentence, setText } from "../shared/dom.js";

let lasting = { text: "", tone: "" };
let news = null;
let expiry;
let seen = null;

export function say(text, tone = "news") {
  news = { text, tone };
  clearTimeout(expiry);
  expiry = setTimeout(forgetNews, 3000 + 50 * text.length);
  draw();
}

export function showLasting(latest) {
  const isNewTrouble = latest.tone === "bad" && latest.text !== lasting.text;
  lasting = latest;
  setText(byId("lasting"), sentence(latest.text));
  if (isNewTrouble) forgetNews();
  else draw();
}

/** Those from before this page joined the show are no news, and go only into the list. */
export function showNotices({ show, count, latest }) {
  const texts = latest.map(sentence).reverse();
  byId("messages").replaceChildren(...texts.map((text) => element("li", {}, text)));
  const unseen = seen?.show === show ? count - seen.count : 0;
  seen = { show, count };
  if (unseen > 0) say(texts.slice(0, unseen).reverse().join(" "));
}

function forgetNews() {
  news = null;
  draw();
}

function draw() {
  const { text, tone } = news ?? lasting;
  setText(byId("message"), sentence(text) || "Messages");
  byId("status-line").dataset.tone = lasting.tone === "bad" ? "bad" : tone;
}

byId("show-messages").onclick = () => byId("log").showModal();
