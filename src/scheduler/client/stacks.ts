/** Adding the submitting thread's stack to an error from a worker. */

import { now } from "../../platform/event_loop.ts";

/** Capturing a stack costs as much as ten small tasks, so at most `BUDGET` are captured in `PERIOD` milliseconds. */
const BUDGET = 32;
const PERIOD = 100;
const HEADING = "\n    --- submitted from ---\n";

let left = BUDGET;
let renewAt = 0;

/** The caller's stack, or `undefined` if this thread is submitting too fast to afford it. */
export function captureCaller(): Error | undefined {
  return left > 0 && left-- > 0 ? new Error() : undefined;
}

/** Renews the budget if that is due. */
export function renewStackBudget(): void {
  if (left === BUDGET || now() < renewAt) return;
  left = BUDGET;
  renewAt = now() + PERIOD;
}

/** Appends the frames of `caller` to the stack of `thrown`, if that has one, and returns `thrown`. */
export function addCaller(thrown: unknown, caller: Error | undefined): unknown {
  const frames = caller?.stack?.replace(/^.*\n?/, "");
  if (frames && thrown instanceof Error && typeof thrown.stack === "string") {
    Reflect.defineProperty(thrown, "stack", { value: thrown.stack + HEADING + frames, writable: true });
  }
  return thrown;
}

/** A promise that rejects with `thrown`, for resolving a task's promise with. */
export function rejection(thrown: unknown, caller: Error | undefined): Promise<never> {
  if (caller !== undefined) return Promise.reject(addCaller(thrown, caller));
  // Two steps from now the task's promise has adopted this one, and the engine lists the functions that await it.
  return Promise.resolve().then().then(() => {
    throw addCaller(thrown, new Error());
  });
}
