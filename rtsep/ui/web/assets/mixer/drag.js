// Tells the move of a slider from a scroll, a swipe or a stray touch.
//
// A finger has to land on the cap and set off along the track. Only if it rested there first may
// it raise a level: a finger that scrolls is already moving when it lands.

const CAP_REACH_PIXELS = 32;
const SLOP_PIXELS = { touch: 8, mouse: 2 }; // Within this, a pointer has not moved.
const REST_MS = 150;
const STRAIGHTNESS = 2; // how much further it must go along the track than across it
const drags = new Set();

export const endDrags = () => drags.forEach((end) => end());

/**
 * Follows the pointer that went `down` on a slider. `move` gets each step as a share of the
 * travel, and whether the grip is deliberate. `end` gets "tap", "moved", "missed" for a move
 * along the track that did not start on the cap, "scroll" or "cancelled".
 */
export function drag(slider, down, { move, end }) {
  const track = slider.querySelector(".track").getBoundingClientRect();
  const cap = slider.querySelector(".thumb").getBoundingClientRect();
  const isUpright = track.height > track.width;
  const isMouse = down.pointerType === "mouse";
  const offset = ({ clientX, clientY }) => {
    const [right, up] = [clientX - down.clientX, down.clientY - clientY];
    return isUpright ? [up, right] : [right, up];
  };
  const [toCap] = offset({ clientX: cap.x + cap.width / 2, clientY: cap.y + cap.height / 2 });
  const isOnCap = isMouse || Math.abs(toCap) <= CAP_REACH_PIXELS;
  const listening = new AbortController();
  const lighting = setTimeout(() => slider.classList.toggle("held", isOnCap), REST_MS);
  let isDeliberate;
  let reached = null; // how far along the pointer was at the last step

  function finish(outcome = "cancelled") {
    drags.delete(finish);
    listening.abort();
    clearTimeout(lighting);
    slider.classList.remove("held");
    end(outcome);
  }

  function follow(event) {
    const [along, across] = offset(event);
    if (reached === null) {
      const slop = isMouse ? SLOP_PIXELS.mouse : SLOP_PIXELS.touch;
      if (Math.hypot(along, across) <= slop) return;
      if (!isMouse && Math.abs(along) < STRAIGHTNESS * Math.abs(across)) return finish("scroll");
      if (!isOnCap) return finish("missed");
      isDeliberate = isMouse || event.timeStamp - down.timeStamp >= REST_MS;
      if (!isDeliberate) clearTimeout(lighting);
      reached = Math.sign(along) * Math.min(slop, Math.abs(along));
    }
    const hasVeered = Math.abs(across) > Math.max(Math.abs(along), CAP_REACH_PIXELS);
    if (!isMouse && hasVeered) return finish("scroll");
    move((along - reached) / Math.max(track.width, track.height), isDeliberate);
    reached = along;
  }

  const on = (type, listener) => {
    const own = (event) => event.pointerId === down.pointerId && listener(event);
    slider.addEventListener(type, own, { signal: listening.signal });
  };
  drags.add(finish);
  slider.setPointerCapture(down.pointerId);
  on("pointermove", follow);
  on("pointerup", () => finish(reached === null ? "tap" : "moved"));
  on("pointercancel", () => finish("scroll"));
  on("lostpointercapture", () => finish());
}
