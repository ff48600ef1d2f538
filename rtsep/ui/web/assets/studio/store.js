// Everything that the page shows. The server's parts are added as they arrive.

export const state = {
  picture: null, // of the project's cards, once it has been fetched
  upload: null, // {label, done, cancel}
  selected: new Set(), // cards
  pointed: null, // the card under the pointer or the keyboard
  dragging: false,
  auditioned: null, // the card that is heard alone
  muted: new Set(), // sources, by colour: that stays when their order changes
  soloed: new Set(),
  curves: null, // of a multitrack recording's levels, once they have been fetched
  listening: "after", // or "before", or "removed"
  alone: null, // the key of the track that is heard alone
  amounts: new Map(), // by track, those that the server has yet to confirm
  openings: 0, // how often another recording, or other cards, have come
  asking: false, // whether it is a song or a set of microphones
  playing: false,
  seeks: 0, // how often the playhead has been put somewhere
  span: null, // [start, end] in seconds
};

const watchers = [];

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => changed.includes(key))) react(state);
  }
}

/** Calls `react(state)` whenever one of `keys` changes. */
export function watch(keys, react) {
  watchers.push({ keys, react });
}

/** Like `watch`, but only while there is a song with its picture to work on. */
export function watchSong(keys, react) {
  watch(["picture", ...keys], () => state.picture && react(state));
}

export function watchTracks(keys, react) {
  watch(["multitrack", ...keys], () => state.multitrack && react(state));
}

export function watchWork(keys, react) {
  watch(["picture", "multitrack", ...keys], () => isReady() && react(state));
}

/** The song or the multitrack recording. */
export const opened = () => state.multitrack ?? state.project;

export const isReady = () => Boolean(state.picture || state.multitrack);

/** Adds `member` to one of the state's sets, or takes it out. */
export function flip(key, member) {
  const members = new Set(state[key]);
  if (!members.delete(member)) members.add(member);
  update({ [key]: members });
}

export const duration = () => opened().frames / opened().samplerate;

export const trackOf = (key) => state.multitrack.tracks.find((track) => track.key === key);

export const amountOf = ({ key, amount }) => state.amounts.get(key) ?? amount;

export function isHeard({ colour }) {
  const soloing = state.project.sources.some((source) => state.soloed.has(source.colour));
  return !state.muted.has(colour) && (!soloing || state.soloed.has(colour));
}
