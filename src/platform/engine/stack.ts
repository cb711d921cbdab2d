/**
 * The probe for the few steps that a stack overflow must not cut short, since other threads would then wait for ever:
 * joining, collecting, parking and starting a thread. Elsewhere, a call that overflows may have taken effect.
 */

/** Enough frames of 1.5 KiB for some tens of calls, and for the engine to compile them. */
const FRAMES = 48;

/** Throws unless the stack has room for such a step. It takes a few microseconds. */
export function reserveStack(): void {
  descend(FRAMES);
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
