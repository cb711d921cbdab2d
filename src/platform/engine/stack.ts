/** For steps that must not be cut short by a stack overflow. Room is counted in frames of about 1.5 KiB. */

/** Room for a step that makes no call but to `Atomics`. Even their arguments, or a loop, can overflow a full stack. */
export const LITTLE = 2;
/** Room for some tens of calls, and for the engine to compile them. Checking takes a few microseconds. */
const ENOUGH = 48;
/** So much that the functions that the caller goes on to can reserve `ENOUGH` too. */
export const AMPLE = 57;

/** Throws unless the stack has `room`. */
export function reserveStack(room: number = ENOUGH): void {
  descend(room);
}

/** A few wide frames take a third of the time of many narrow ones. */
function descend(frames: number, ...padding: unknown[]): number {
  if (frames === 0) return padding.length;
  // deno-fmt-ignore
  return 1 + descend(frames - 1,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
  );
}
