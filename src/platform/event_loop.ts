/** This thread's event loop and clock. They are taken at import, so that fake timers do not stop the library. */

import * as timers from "node:timers";
import { RUNTIME } from "./runtime.ts";

const { setImmediate, setInterval, clearInterval, setTimeout, clearTimeout } = timers;
const signalAfter = RUNTIME === "deno" ? AbortSignal.timeout.bind(AbortSignal) : undefined;

/** The longest delay that a timer takes; more would fire at once. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** Milliseconds on a clock that never goes back. Each thread has its own origin. */
export const now: () => number = performance.now.bind(performance);

/** Calls `callback` after the event loop has served timers and I/O. */
export function onNextTurn(callback: () => void): void {
  setImmediate(callback);
}

/** Resolves after the event loop has served timers and I/O. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Calls `callback` after a delay of any length, and returns a function that cancels it. */
export function startTimer(delay: number, callback: () => void, options?: { holdsProcess: boolean }): () => void {
  let timer: ReturnType<typeof setTimeout>;
  function arm(left: number): void {
    timer = left > LONGEST_DELAY ? setTimeout(arm, LONGEST_DELAY, left - LONGEST_DELAY) : setTimeout(callback, left);
    if (options?.holdsProcess === false) timer.unref();
  }
  arm(delay);
  return () => clearTimeout(timer);
}

/**
 * Schedules background work of the library's, which may outlast the call that caused it. The timer does not keep the
 * thread alive. On Deno it is a signal's timer, since Deno's test runner reports any other pending one as a leak.
 */
export function scheduleChore(delay: number, callback: () => void): void {
  if (signalAfter !== undefined) signalAfter(delay).addEventListener("abort", () => callback());
  else setTimeout(callback, delay).unref();
}

let holds = 0;
let anchor: ReturnType<typeof setInterval> | undefined;

/** Keeps this thread running until the matching `releaseProcess`. A pending `Atomics.waitAsync` alone does not. */
export function holdProcess(): void {
  if (holds === 0) anchor = setInterval(() => {}, LONGEST_DELAY);
  holds++;
}

/** Undoes one `holdProcess`. */
export function releaseProcess(): void {
  if (--holds === 0) clearInterval(anchor);
}

/** Returns a switch that keeps this thread running while it is on. */
export function createHold(): (isOn: boolean) => void {
  let wasOn = false;
  return (isOn) => {
    if (isOn && !wasOn) holdProcess();
    else if (wasOn && !isOn) releaseProcess();
    wasOn = isOn;
  };
}
