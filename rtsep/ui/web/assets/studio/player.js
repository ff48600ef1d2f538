// Plays a loop of the recording in short pieces, which the server renders as they fall due.
// So a change is heard as soon as one piece has arrived, however long the recording is.

const FIRST_PIECE_SECONDS = 0.75;
const PIECE_SECONDS = 2;
const AHEAD_SECONDS = 1.5;
const LEAD_SECONDS = 0.02; // for the audio thread to hear of a piece before it is due
const FADE_SECONDS = 0.03;

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

/**
 * Positions are in frames. A mix is `{gain, fetch(start, stop)}`, whose `fetch` gives the
 * samples of one channel after the other.
 */
export class Player {
  #context;
  #onError;
  #loop = [0, 1];
  #from = 0;
  #origin = null; // the context's frame at which #from sounded
  #wanted = null; // the gain node of the newest mix
  #sounding = null; // that of the mix which is audible now
  #queued = null; // the mix that is to follow the wanted one

  constructor(samplerate, onError) {
    // At the recording's own rate nothing is resampled piece by piece, so the pieces join exactly.
    this.#context = new AudioContext({ sampleRate: samplerate });
    this.#onError = onError;
  }

  get position() {
    return this.#frameAfter(this.#elapsed);
  }

  play(mix, loop, from) {
    this.stop();
    [this.#loop, this.#from] = [loop, from >= loop[0] && from < loop[1] ? from : loop[0]];
    this.#context.resume();
    this.change(mix);
  }

  /** Cross-fades to another mix without losing the place. */
  change(mix) {
    // A slider's changes come faster than pieces do. If each cancelled the last, none would be heard.
    if (this.#wanted && this.#wanted !== this.#sounding) {
      this.#queued = mix;
      return;
    }
    this.#queued = null;
    const voice = new GainNode(this.#context, { gain: 0 });
    this.#wanted = voice;
    this.#feed(voice, mix).catch((error) => voice === this.#wanted && this.#onError(error));
  }

  stop() {
    [this.#from, this.#origin, this.#wanted, this.#queued] = [this.position, null, null, null];
    this.#fadeOut(this.#context.currentTime);
  }

  close() {
    this.stop();
    this.#context.close();
  }

  get #now() {
    return Math.round(this.#context.currentTime * this.#context.sampleRate);
  }

  get #elapsed() {
    return this.#origin === null ? 0 : Math.max(this.#now - this.#origin, 0);
  }

  #frameAfter(elapsed) {
    const [first, last] = this.#loop;
    return first + ((this.#from - first + elapsed) % (last - first));
  }

  async #feed(voice, mix) {
    const rate = this.#context.sampleRate;
    for (
      let fed = 0, seconds = FIRST_PIECE_SECONDS;
      voice === this.#wanted;
      seconds = PIECE_SECONDS
    ) {
      fed = Math.max(fed, this.#elapsed);
      const start = this.#frameAfter(fed);
      const length = Math.min(Math.round(seconds * rate), this.#loop[1] - start);
      const samples = await mix.fetch(start, start + length);
      if (voice !== this.#wanted) return;

      const piece = this.#pieceOf(samples, length, voice);
      const soonest = this.#now + Math.round((LEAD_SECONDS + this.#context.baseLatency) * rate);
      this.#origin ??= soonest;
      const due = this.#origin + fed;
      const late = Math.max(soonest - due, 0);
      if (late < length) {
        piece.start((due + late) / rate, late / rate);
        piece.stop((due + length) / rate); // Should it start late after all, it must not overlap.
        if (voice !== this.#sounding) this.#fadeTo(voice, mix.gain, (due + late) / rate);
        if (this.#queued) return this.change(this.#queued);
      }
      fed += length;
      await sleep((fed - this.#elapsed) / rate - AHEAD_SECONDS);
    }
  }

  #pieceOf(samples, length, voice) {
    const buffer = this.#context.createBuffer(
      samples.length / length,
      length,
      this.#context.sampleRate,
    );
    for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
      buffer.copyToChannel(samples.subarray(channel * length, (channel + 1) * length), channel);
    }
    const piece = new AudioBufferSourceNode(this.#context, { buffer });
    piece.connect(voice);
    return piece;
  }

  #fadeTo(voice, gain, when) {
    this.#fadeOut(when);
    voice.connect(this.#context.destination);
    voice.gain.setTargetAtTime(gain, when, FADE_SECONDS / 3);
    this.#sounding = voice;
  }

  #fadeOut(when) {
    const voice = this.#sounding;
    this.#sounding = null;
    voice?.gain.cancelScheduledValues(when).setTargetAtTime(0, when, FADE_SECONDS / 3);
    sleep(AHEAD_SECONDS).then(() => voice?.disconnect());
  }
}
