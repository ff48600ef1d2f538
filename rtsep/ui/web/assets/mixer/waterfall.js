// The scrolling spectrogram. A column holds each source's brightness, row by row from the bottom.

import { unpack } from "../shared/channel.js";
import { SILENCED, paint, rgbOf } from "../shared/colours.js";
import { byId } from "../shared/dom.js";

const canvas = byId("waterfall");
const context = canvas.getContext("2d");
const PIXELS_A_COLUMN = 3;
// Brightness is in decibels. This favours the louder source about as much as its mask does.
const WEIGHTS = Float64Array.from({ length: 256 }, (_, light) => 1.07 ** light);
let drawn = 0;

export function scroll({ count, rows, latest }, audible) {
  // A count that has fallen is that of a new engine.
  const fresh = count < drawn ? latest.length : Math.min(count - drawn, latest.length);
  drawn = count;
  const tints = audible.map((isAudible, index) => (isAudible ? rgbOf(index) : SILENCED));
  for (const column of latest.slice(latest.length - fresh)) add(unpack(column), rows, tints);
}

function add(column, rows, tints) {
  // Just after a change of preset, a column may still be of the last one's sources.
  if (column.length !== rows * tints.length) return;
  const width = Math.ceil(canvas.clientWidth / PIXELS_A_COLUMN) || canvas.width;
  if (canvas.width !== width || canvas.height !== rows)
    Object.assign(canvas, { width, height: rows });
  const image = new ImageData(1, rows);
  for (let row = 0; row < rows; row++) {
    const lights = tints.map((_, source) => column[source * rows + row]);
    const weights = lights.map((light) => WEIGHTS[light]);
    paint(image.data, rows - 1 - row, tints, weights, Math.max(...lights));
  }
  context.drawImage(canvas, -1, 0);
  context.putImageData(image, width - 1, 0);
}
