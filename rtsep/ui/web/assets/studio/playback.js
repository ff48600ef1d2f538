// Decides what should be heard, and keeps the player at that.

import { clamp } from "../shared/dom.js";
import { toast } from "../shared/toasts.js";
import { wantedMix } from "./mixes.js";
import { fetchOrThrow } from "./picture.js";
import { Player } from "./player.js";
import { duration, isReady, opened, state, update, watch } from "./store.js";

const RUN_UP_SECONDS = 0.3;

let player = null;
let current = null; // what the player was last told, as text; null while it is stopped
let resting = 0; // the position in seconds while it is stopped

export const position = () => (current ? player.position / opened().samplerate : resting);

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

function follow() {
  if (!isReady() || !isSounding()) return halt();
  const { samplerate, frames } = opened();
  const inFrames = (seconds) => Math.min(Math.round(seconds * samplerate), frames);
  const { path, query, gain } = wantedMix();
  const loop = state.span?.map(inFrames) ?? [0, frames];
  const next = { loop: String(loop), mix: JSON.stringify([query, gain]) };
  const fetch = async (...span) => {
    const response = await fetchOrThrow(path, { ...query, span });
    return new Float32Array(await response.arrayBuffer());
  };
  player ??= new Player(samplerate, fail);
  if (next.loop !== current?.loop) player.play({ gain, fetch }, loop, inFrames(position()));
  else if (next.mix !== current.mix) player.change({ gain, fetch });
  current = next;
}

function halt() {
  if (opened()) resting = position();
  player?.stop();
  current = null;
}

function fail(error) {
  update({ playing: false, auditioned: null });
  toast(`Playback has stopped: ${error.message}`, { problem: true });
}

watch(["openings"], () => {
  player?.close();
  [player, current, resting] = [null, null, 0];
});
watch(["project", "playing", "auditioned", "muted", "soloed", "span"], follow);
watch(["multitrack", "listening", "alone", "amounts"], follow);
