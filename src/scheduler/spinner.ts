/**
 * Spinning for another thread, but only while that pays.
 *
 * A spin that succeeds saves a sleep and a wake-up. One that fails wastes its length, and if the other thread needed
 * this core, was the very cause of its own failure. But a few milliseconds of that is also what makes the system move
 * one of the two to an idle core. So only a long run of failures ends the spinning, for a number of waits that doubles
 * while such runs go on.
 */

import { now } from "../platform/event_loop.ts";
import { pause } from "../platform/runtime.ts";

/** In milliseconds. It outlasts a wake-up, so that two threads that have both slept can find each other again. */
const FULL_SPIN = 0.1;
const TOKEN_SPIN = 0.002;
const MOST_FAILURES = 48;
const FEWEST_SKIPPED = 64;
const MOST_SKIPPED = 1024;

/** How many looks go between two readings of the clock, each of which costs as much as several. */
const LOOKS = 32;

/** One thread's memory of how its spins for one sort of event have gone. */
export class Spinner {
  /** When it last read the clock. */
  lastTime = 0;
  readonly #hasHappened: () => boolean;
  #failures = 0;
  #skipped = 0;
  #skipsLeft = 0;

  constructor(hasHappened: () => boolean) {
    this.#hasHappened = hasHappened;
  }

  /** Spins from the time `start`, and returns whether the event came. */
  spin(start: number, fullSpin: number = FULL_SPIN): boolean {
    if (this.#look()) return this.#succeed();
    const limit = this.#skipsLeft > 0 ? TOKEN_SPIN : fullSpin;
    let found = false;
    // An event that is seen only after this thread has been off its core is no success.
    for (; (this.lastTime = now()) - start < limit; found = this.#look()) if (found) return this.#succeed();
    if (this.#skipsLeft > 0) this.#skipsLeft--;
    else if (++this.#failures === MOST_FAILURES) {
      this.#failures = 0;
      this.#skipsLeft = this.#skipped = Math.min(Math.max(2 * this.#skipped, FEWEST_SKIPPED), MOST_SKIPPED);
    }
    return found;
  }

  #look(): boolean {
    for (let look = 0; look < LOOKS; look++, pause()) if (this.#hasHappened()) return true;
    return false;
  }

  #succeed(): true {
    this.#failures = this.#skipsLeft = 0;
    this.#skipped >>= 1;
    return true;
  }
}
