/** For steps that must not be cut short by a stack overflow. */

/** Throws unless the stack has room for some tens of calls, and for the engine to compile them. */
export function reserveStack(): void {
  descend(400);
}

function descend(frames: number, ...padding: unknown[]): number {
  return frames === 0 ? padding.length : descend(frames - 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) + 1;
}
