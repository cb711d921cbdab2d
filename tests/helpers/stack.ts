/** Calls `action` with room for about `room` more small frames, and ignores an overflow. */
export function nearOverflow(room, action) {
  function descend() {
    try {
      descend();
    } catch { /* The bottom, or the action's overflow. */ }
    if (room-- === 0) action();
  }
  descend();
}
