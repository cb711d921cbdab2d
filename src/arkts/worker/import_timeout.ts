/**
 * How long a worker that has been terminated waits for an import.
 *
 * Messages wait for the script, and for the modules of their own classes, and the message that ends the worker waits
 * behind them. A top-level `await` that never ends cannot be told from a slow one, so from then on the wait has a
 * limit.
 *
 * @module
 */

import { onWake } from "../../heap/threads/wake.ts";
import { startTimer } from "../../platform/event_loop.ts";

/** The limit is counted in timers, so that code which keeps the thread busy, as compiling does, uses up only one. */
const STEPS = 30;
/** In milliseconds. */
const STEP = 100;

let hasGivenUp = false;

/**
 * Resolves when `loading` does, or when the limit has passed since `isTerminated`, which is asked now and after each
 * wake-up. Once one wait has run out, later ones do not wait: any number of messages may need the same module.
 */
export function awaitImport(loading: Promise<unknown>, isTerminated: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    let stopTimer: (() => void) | undefined;
    const stopListening = onWake(check);
    loading.then(end);
    check();

    function check(): void {
      if (stopTimer === undefined && isTerminated()) countDown(hasGivenUp ? 0 : STEPS);
    }

    function countDown(steps: number): void {
      if (steps > 0) stopTimer = startTimer(STEP, () => countDown(steps - 1));
      else {
        hasGivenUp = true;
        end();
      }
    }

    function end(): void {
      stopListening();
      stopTimer?.();
      resolve();
    }
  });
}
