// The recording's own magnitudes give the light, and the cards' owners the colour.

import { SILENCED, paint, rgbOf } from "../shared/colours.js";
import { byId, frequencyLabels } from "../shared/dom.js";
import { isHeard, state, watchSong } from "./store.js";

const canvas = byId("spectrogram");
const SPOTLIGHT = [255, 255, 255];
let scheduled = false;

/** The group of each card and the tint of each group. A pointed card is a group of its own. */
function groups({ project, pointed, auditioned, dragging }) {
  const tints = project.sources.map((source) =>
    isHeard(source) && auditioned === null ? rgbOf(source.colour) : SILENCED,
  );
  const owners = [...project.owners];
  const lifted = auditioned ?? (dragging ? null : pointed);
  if (lifted !== null) {
    const own = rgbOf(project.sources[owners[lifted]].colour);
    owners[lifted] = tints.push(auditioned === null ? SPOTLIGHT : own) - 1;
  }
  return { owners, tints };
}

function draw() {
  scheduled = false;
  if (!state.picture) return;
  const { rows, columns, cards, light } = state.picture;
  const { owners, tints } = groups(state);
  const image = new ImageData(columns, rows);
  const levels = tints.map(() => new Float64Array(rows));
  const weights = new Float64Array(tints.length);
  for (let column = 0; column < columns; column++) {
    for (const level of levels) level.fill(0);
    cards.forEach(({ spectrum, envelope }, card) => {
      const [level, gain] = [levels[owners[card]], envelope[column]];
      for (let row = 0; row < rows; row++) level[row] += gain * spectrum[row];
    });
    for (let row = 0; row < rows; row++) {
      for (let group = 0; group < tints.length; group++) {
        const level = levels[group][row];
        weights[group] = level * level * level;
      }
      const pixel = (rows - 1 - row) * columns + column;
      paint(image.data, pixel, tints, weights, light[column * rows + row]);
    }
  }
  Object.assign(canvas, { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

watchSong(["project", "muted", "soloed", "pointed", "auditioned", "dragging"], () => {
  if (!scheduled) requestAnimationFrame(draw);
  scheduled = true;
});
watchSong([], ({ picture }) => {
  byId("frequencies").replaceChildren(...frequencyLabels(picture.ticks));
});
