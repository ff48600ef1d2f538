// What shows each name in the session's table of controls.
// The page shows only the session's state, so it stays in step with MIDI and the terminal.

const displays = [];

/** Until the next layout, `show` gets the control's position and text whenever they come. */
export const display = (name, show) => displays.push([name, show]);

export const forgetDisplays = () => displays.splice(0);

export function showValues(values) {
  for (const [name, show] of displays) if (values[name]) show(...values[name]);
}
