/**
 * A **shortage** is one thread's last attempt to free memory, during which the others do not allocate. Otherwise they
 * would replace the dead handles that they have just dropped with new ones, and a heap of garbage would seem full.
 *
 * It protects no memory, so one that lasts too long, or whose thread has died, is simply ended by those who wait.
 */

import { backoff, StallWatch } from "../spin_lock.ts";
import { SHORTAGE } from "../layout.ts";
import { i32 } from "../memory.ts";
import { isAlive, ownRecord, SIGNAL, threadId } from "../threads/table.ts";
import { serveReleaseRequests } from "./release_roots.ts";

/** In milliseconds. */
const LONGEST_SHORTAGE = 5000;

/** Declares a shortage, unless another thread has. Threads notice it when they are next asked to release roots. */
export function beginShortage(): boolean {
  const owner = Atomics.compareExchange(i32, SHORTAGE, 0, threadId);
  return owner === 0 || owner === threadId;
}

/** Ends this thread's shortage. */
export function endShortage(): void {
  Atomics.compareExchange(i32, SHORTAGE, threadId, 0);
}

/** Waits for the end of another thread's shortage, and releases roots when asked to. Outside operations. */
export function awaitShortage(): void {
  const owner = Atomics.load(i32, SHORTAGE);
  if (owner === 0) return;
  const watch = new StallWatch();
  for (let sleeps = 0; owner !== threadId && isAlive(owner) && watch.elapsed() < LONGEST_SHORTAGE; sleeps++) {
    serveReleaseRequests();
    backOffUnlessWoken(sleeps);
    if (Atomics.load(i32, SHORTAGE) !== owner) return;
  }
  Atomics.compareExchange(i32, SHORTAGE, owner, 0);
}

/** Takes the `count`th sleep of a wait. */
export function backOffUnlessWoken(count: number): void {
  Atomics.wait(i32, ownRecord + SIGNAL, Atomics.load(i32, ownRecord + SIGNAL), backoff(count));
}
