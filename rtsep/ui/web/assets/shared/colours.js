// The sources' colours, and how they light up a spectrogram.

// One for each source that there can be. Saved studio work refers to them by index.
const COLOURS = [
  [255, 179, 64],
  [69, 184, 255],
  [255, 107, 157],
  [79, 224, 160],
  [178, 146, 255],
  [232, 232, 96],
  [255, 128, 92],
  [160, 226, 236],
  [120, 165, 30],
  [255, 180, 255],
  [30, 180, 165],
  [195, 135, 30],
  [180, 195, 45],
  [255, 195, 180],
  [210, 105, 210],
  [135, 255, 135],
];
const DARK = [10, 12, 18];
export const SILENCED = [62, 66, 78];

export const rgbOf = (colour) => COLOURS[colour];

export const cssOf = (colour) => `rgb(${COLOURS[colour].join(" ")})`;

// A curve that keeps the quiet background dark, so that notes stand out.
const GLOW = Float32Array.from({ length: 256 }, (_, light) => 1.15 * (light / 255) ** 1.7);

/** Paints one pixel as a blend of `tints` by their `weights`, at a `light` from 0 to 255. */
export function paint(pixels, index, tints, weights, light) {
  let red = 0,
    green = 0,
    blue = 0,
    total = 0;
  for (let source = 0; source < tints.length; source++) {
    const weight = weights[source];
    red += weight * tints[source][0];
    green += weight * tints[source][1];
    blue += weight * tints[source][2];
    total += weight;
  }
  const scale = GLOW[light] / Math.max(total, 1e-200);
  pixels[4 * index] = DARK[0] + red * scale;
  pixels[4 * index + 1] = DARK[1] + green * scale;
  pixels[4 * index + 2] = DARK[2] + blue * scale;
  pixels[4 * index + 3] = 255;
}
