/** A clock that all threads agree on. It is the wall clock, with the resolution of `now`. */

import { now } from "./event_loop.ts";

// These are in milliseconds. `Date.now` has whole ones only, so a smaller difference from it means nothing.
const CHECK_INTERVAL = 1000;
const LARGEST_DRIFT = 5;

const wallClock = Date.now;
let origin = 0;
let checkAt = 0;

/** Milliseconds since 1970. Two threads may differ by microseconds, and the time jumps if the system's clock is set. */
export function sharedNow(): number {
  const time = now();
  if (time >= checkAt) checkOrigin(time);
  return origin + time;
}

/** A thread that started before the machine slept, or its clock was set, must agree with one that started after. */
function checkOrigin(before: number): void {
  origin ||= performance.timeOrigin;
  const wall = wallClock();
  const after = now();
  // A thread that was interrupted between the readings has learnt nothing.
  if (after - before > 1) return;
  if (!(Math.abs(origin + after - wall) < LARGEST_DRIFT)) origin = wall - after;
  checkAt = after + CHECK_INTERVAL;
}
