// Building elements. Text only ever becomes text nodes, so a name can never become markup.

const ICONS = {
  back: "M15 5l-7 7 7 7",
  close: "M6 6l12 12M18 6L6 18",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  help: "M8.5 9a3.5 3.5 0 1 1 5 3.2c-1 .5-1.5 1.2-1.5 2.3M12 19v.1",
  pause: "M7 5h3v14H7zM14 5h3v14h-3z",
  phone: "M8 3h8a1 1 0 0 1 1 1v16a1 1 0 0 1-1 1H8a1 1 0 0 1-1-1V4a1 1 0 0 1 1-1zM12 17.5v.1",
  play: "M8 5l11 7-11 7z",
  plus: "M12 5v14M5 12h14",
  redo: "M15 5l5 5-5 5M20 10H10a5 5 0 0 0 0 10h2",
  undo: "M9 5l-5 5 5 5M4 10h10a5 5 0 0 1 0 10h-2",
};

export const byId = (id) => document.getElementById(id);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** `element("button.small", {type: "button", onclick}, "Text", child)` */
export function element(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) made.style.setProperty(name, value);
    else made.setAttribute(name, value);
  }
  made.append(...children.filter(Boolean));
  return made;
}

/** One path in a box of `width` by `height`. */
export function drawing(classes, width, height, outline) {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("class", classes);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.ariaHidden = true;
  svg.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", outline);
  return svg;
}

export const icon = (name) => drawing(`icon ${name}`, 24, 24, ICONS[name]);

export function drawIcons() {
  for (const holder of document.querySelectorAll("[data-icons]")) {
    holder.prepend(...holder.dataset.icons.split(" ").map(icon));
  }
}

/** Leaves an element alone if it is right already, which keeps screen readers quiet. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** The server's messages are made to follow "rtsep: ". File names keep their letter case. */
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

export function clock(seconds, decimals = 0) {
  const whole = Math.floor(seconds * 10 ** decimals + 1e-6) / 10 ** decimals;
  const rest = (whole % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return `${Math.floor(whole / 60)}:${rest}`;
}

export function frequencyLabels(ticks) {
  return Object.entries(ticks).map(([label, at]) => element("span", { "--at": at }, label));
}
