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

/** Like `watch`, but only while there is a project with its picture to work on. */
export function watchWork(keys, react) {
  watch(["picture", ...keys], () => state.picture && react(state));
}

/** Adds `member` to one of the state's sets, or takes it out. */
export function flip(key, member) {
  const members = new Set(state[key]);
  if (!members.delete(member)) members.add(member);
  update({ [key]: members });
}

export const duration = () => state.project.frames / state.project.samplerate;

export function isHeard({ colour }) {
  const soloing = state.project.sources.some((source) => state.soloed.has(source.colour));
  return !state.muted.has(colour) && (!soloing || state.soloed.has(colour));
}
