// What is to be heard now, as the `path` and `query` that fetch it and a `gain` to play it at.

import { clamp } from "../shared/dom.js";
import { amountOf, isHeard, state } from "./store.js";

const MOST_BOOST = 8;

export const wantedMix = () => (state.multitrack ? mixOfTracks(state) : mixOfCards(state));

function mixOfCards({ project, picture, auditioned }) {
  const { cards, owners } = project;
  if (auditioned === null) {
    const heard = project.sources.flatMap((source, index) => (isHeard(source) ? [index] : []));
    return { path: "sound", query: { cards, owners, heard }, gain: 1 };
  }
  // Quiet cards are turned up, to half of the loudest one at most.
  const gain = clamp(0.5 / picture.cards[auditioned].peak, 1, MOST_BOOST);
  return { path: "sound", query: { cards, owners: [...owners.keys()], heard: [auditioned] }, gain };
}

export const isTrackHeard = ({ key, inMix }) =>
  state.alone === null ? inMix : key === state.alone;

function mixOfTracks({ multitrack: { preview, tracks, peak }, listening, alone }) {
  // In percent, of a track as it is with all the bleed out, and of that bleed.
  const gains = tracks.flatMap((track) => {
    const amount = Math.round(100 * amountOf(track));
    const heard = { before: [100, 100], after: [100, 100 - amount], removed: [0, amount] };
    return isTrackHeard(track) ? heard[listening] : [0, 0];
  });
  return {
    path: "mix",
    query: { preview, gains },
    gain: alone === null ? 1 / Math.max(peak, 1) : 1,
  };
}
