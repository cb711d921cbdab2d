/** Random numbers that cost nothing to set up. Node takes up to 10 ms to load its `crypto`. */

import { now } from "./event_loop.ts";

/**
 * A 32-bit integer that nobody outside the process can guess. The clock's nanoseconds are mixed in, since a program may
 * reveal the state of `Math.random`, or replace it.
 */
export function randomWord(): number {
  return (Math.random() * 2 ** 32) ^ Math.imul(now() * 1e6, 0x9e3779b1);
}
