/**
 * Spinning for another thread, but only while that pays.
 *
 * A spin that succeeds saves a sleep and a wake-up. One that fails wastes its length, and if the other thread needed
 * this core, was the very cause of its own failure. So each failure doubles the number of waits that get only a token
 * spin, and a prompt success ends that.
 */

import { now } from "../runtime/event_loop.ts";

/** In milliseconds. It outlasts a wake-up, so that two threads that have both slept can find each other again. */
const FULL_SPIN = 0.1;
const TOKEN_SPIN = 0.002;
const MOST_SKIPPED = 255;

/** How many times a spinner's `look` should look. Reading the clock between calls costs as much as several. */
export const LOOKS = 32;

/** One thread's memory of how its spins for one sort of event have gone. */
export class Spinner {
  /** When it last read the clock. */
  lastTime = 0;
  readonly #look: () => boolean;
  #skipped = 0;
  #skipsLeft = 0;

  /** `look` returns as soon as it sees the event, or false after about a microsecond. */
  constructor(look: () => boolean) {
    this.#look = look;
  }

  /** Spins from the time `start`, and returns whether the event came. */
  spin(start: number, fullSpin: number = FULL_SPIN): boolean {
    if (this.#look()) return this.#succeed();
    const limit = this.#skipsLeft > 0 ? TOKEN_SPIN : fullSpin;
    let found = false;
    // An event that is seen only after this thread has been off its core is no success.
    for (; (this.lastTime = now()) - start < limit; found = this.#look()) if (found) return this.#succeed();
    if (this.#skipsLeft > 0) this.#skipsLeft--;
    else this.#skipsLeft = this.#skipped = Math.min(2 * this.#skipped + 1, MOST_SKIPPED);
    return found;
  }

  #succeed(): true {
    this.#skipsLeft = 0;
    this.#skipped >>= 1;
    return true;
  }
}
