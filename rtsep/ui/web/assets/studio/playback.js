// Decides what should be heard, and keeps the player at that.

import { clamp } from "../shared/dom.js";
import { toast } from "../shared/toasts.js";
import { fetchOrThrow } from "./picture.js";
import { Player } from "./player.js";
import { duration, isHeard, state, update, watch } from "./store.js";

const RUN_UP_SECONDS = 0.3;
const MOST_BOOST = 8;

let player = null;
let current = null; // what the player was last told, as text; null while it is stopped
let resting = 0; // the position in seconds while it is stopped

export const position = () => (current ? player.position / state.project.samplerate : resting);

export function seek(seconds) {
  halt();
  resting = clamp(seconds, 0, duration());
  follow();
  update({ seeks: state.seeks + 1 });
}

export const togglePlay = () => update({ playing: !isSounding(), auditioned: null });

export const isSounding = () => state.playing || state.auditioned !== null;

/** Plays a card alone from where it is loudest, or ends that with `null`. */
export function audition(card) {
  if (card !== null && !state.span) {
    halt();
    resting = Math.max(state.picture.cards[card].loudestAt * duration() - RUN_UP_SECONDS, 0);
  }
  update({ auditioned: card });
  follow();
}

function wantedMix() {
  const { project, picture, auditioned } = state;
  if (auditioned === null) {
    const heard = project.sources.flatMap((source, index) => (isHeard(source) ? [index] : []));
    return { owners: project.owners, heard, gain: 1 };
  }
  // Quiet cards are turned up, to half of the loudest one at most.
  const gain = clamp(0.5 / picture.cards[auditioned].peak, 1, MOST_BOOST);
  return { owners: [...project.owners.keys()], heard: [auditioned], gain };
}

function follow() {
  if (!state.picture || !isSounding()) return halt();
  const { cards, samplerate, frames } = state.project;
  const inFrames = (seconds) => Math.min(Math.round(seconds * samplerate), frames);
  const { owners, heard, gain } = wantedMix();
  const loop = state.span?.map(inFrames) ?? [0, frames];
  const next = { loop: String(loop), mix: `${owners} ${heard}` };
  const fetch = async (...span) => {
    const response = await fetchOrThrow("sound", { cards, owners, heard, span });
    return new Float32Array(await response.arrayBuffer());
  };
  player ??= new Player(samplerate, fail);
  if (next.loop !== current?.loop) player.play({ gain, fetch }, loop, inFrames(position()));
  else if (next.mix !== current.mix) player.change({ gain, fetch });
  current = next;
}

function halt() {
  if (state.project) resting = position();
  player?.stop();
  current = null;
}

function fail(error) {
  update({ playing: false, auditioned: null });
  toast(`Playback has stopped: ${error.message}`, { problem: true });
}

watch(["picture"], () => {
  player?.close();
  [player, current, resting] = [null, null, 0];
});
watch(["project", "playing", "auditioned", "muted", "soloed", "span"], follow);
