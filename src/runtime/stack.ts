/** For steps that must not be cut short by a stack overflow. */

/** Room for a step that makes no call but to `Atomics`. Even their arguments, or a loop, can overflow a full stack. */
export const LITTLE = 16;
/** Room for some tens of calls, and for the engine to compile them. Checking takes a few microseconds. */
const ENOUGH = 400;
/** So much that the functions that the caller goes on to can reserve `ENOUGH` too. */
export const AMPLE = 480;

/** Throws unless the stack has `room`. */
export function reserveStack(room: number = ENOUGH): void {
  descend(room);
}

function descend(frames: number, ...padding: unknown[]): number {
  return frames === 0 ? padding.length : descend(frames - 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) + 1;
}
