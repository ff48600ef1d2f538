// Fetches what the server has measured of a song and its cards, or of a recording's tracks.

import { unpack } from "../shared/channel.js";

export async function fetchOrThrow(path, query) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Each card gets its `spectrum` by row, its `envelope` by column, and where that is loudest. */
export async function fetchPicture(cardsName) {
  const picture = await (await fetchOrThrow("picture", { cards: cardsName })).json();
  const { rows, columns, ticks } = picture;
  const spectra = new Float32Array(unpack(picture.spectra).buffer);
  const envelopes = new Float32Array(unpack(picture.envelopes).buffer);
  const cards = picture.cards.map((card, index) => {
    const spectrum = spectra.subarray(index * rows, (index + 1) * rows);
    const envelope = envelopes.subarray(index * columns, (index + 1) * columns);
    const highest = Math.max(...envelope);
    return { ...card, spectrum, envelope, highest, loudestAt: envelope.indexOf(highest) / columns };
  });
  return { rows, columns, ticks, cards, light: unpack(picture.light) };
}

/** Each track's powers by its key: `original`, and `stem` and `removed` at the full amount. */
export async function fetchCurves(preview) {
  const { step, tracks } = await (await fetchOrThrow("curves", { preview })).json();
  const powers = (decibels) => Float64Array.from(decibels, (level) => 10 ** (level / 10));
  const byKey = tracks.map(([key, { original, stem, removed }]) => [
    key,
    { original: powers(original), stem: powers(stem), removed: powers(removed) },
  ]);
  return { preview, step, tracks: new Map(byKey) };
}
