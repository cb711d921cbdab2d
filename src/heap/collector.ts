/**
 * One collection: mark and sweep, on whichever thread needs memory.
 *
 * The handshake is Dekker's. A thread sets its `BUSY` word and then reads `GATE`; the collector makes `GATE` odd and
 * then reads every `BUSY` word. Both are sequentially consistent, so at least one sees the other: either the thread
 * backs out and waits, or the collector waits for its operation to end. A thread that is computing, blocked or idle
 * is not inside an operation, and is never waited for.
 */

import { now } from "../runtime/event_loop.ts";
import { pause } from "../runtime/platform.ts";
import { pressure } from "./allocator.ts";
import { nap, STALL_LIMIT, threadLost } from "./guard.ts";
import { COLLECTOR, EPOCH, GATE, LAST_PAUSE, LIMIT, PAGE_SLOTS, PROGRESS, THRESHOLD, USED } from "./layout.ts";
import { markHeap } from "./marker.ts";
import { i32 } from "./memory.ts";
import { sweepPages } from "./pages.ts";
import { isBusy, threadId, threadIds } from "./threads.ts";

/** The least growth between collections, in slots: 16 MiB. */
const LEAST_GROWTH = 2 ** 21;
/** How far below the limit the last collection is due, so that the pages in hand do not carry the heap past it. */
export const LIMIT_MARGIN = 4 * PAGE_SLOTS;

/** A thread that once kept this one waiting past the limit, and is not waited for again. */
let stalledThread = 0;
let inspector: (() => void) | undefined;

/** Has this thread call `inspect` at the end of each of its collections, before other threads go on. */
export function inspectCollections(inspect: (() => void) | undefined): void {
  inspector = inspect;
}

/**
 * Collects, outside any operation. If another thread is already collecting, waits for that and returns false.
 * Throws `ERR_THREAD_LOST`, with nothing changed, if a thread never leaves its operation.
 */
export function collect(): boolean {
  // Half a collection cannot be undone, so running out of stack must happen here or not at all.
  reserveStack(400);
  if (Atomics.compareExchange(i32, COLLECTOR, 0, threadId) !== 0) {
    awaitCollector();
    return false;
  }
  collectAsOwner();
  return true;
}

function collectAsOwner(): void {
  const start = now();
  Atomics.or(i32, GATE, 1);
  try {
    for (const id of threadIds()) awaitOperation(id);
    markHeap();
    sweepPages();
    resetThreshold();
    i32[EPOCH]++;
    i32[LAST_PAUSE] = (now() - start) * 1000;
    inspector?.();
  } finally {
    Atomics.add(i32, GATE, 1);
    Atomics.store(i32, COLLECTOR, 0);
    Atomics.notify(i32, COLLECTOR);
  }
}

/** Makes the next collection due when the heap has doubled, or is about to reach its limit. */
export function resetThreshold(): void {
  const room = i32[LIMIT] - LIMIT_MARGIN - i32[USED];
  const threshold = pressure() + Math.min(Math.max(pressure(), LEAST_GROWTH), room);
  Atomics.store(i32, THRESHOLD, Math.min(threshold, 2 ** 31 - 1));
}

/** Waits until the collection that is running, if any, has ended. */
export function awaitCollector(): void {
  const epoch = Atomics.load(i32, EPOCH);
  let progress = Atomics.load(i32, PROGRESS);
  let since = now();
  for (let owner; (owner = Atomics.load(i32, COLLECTOR)) !== 0 && Atomics.load(i32, EPOCH) - epoch < 2;) {
    if (Atomics.wait(i32, COLLECTOR, owner, 100) !== "timed-out") continue;
    const latest = Atomics.load(i32, PROGRESS);
    if (latest !== progress) [progress, since] = [latest, now()];
    // A collection starts from nothing but the roots, so one whose thread has certainly stopped can be done again.
    if (!threadIds().includes(owner)) {
      reserveStack(400);
      if (Atomics.compareExchange(i32, COLLECTOR, owner, threadId) === owner) collectAsOwner();
    } else if (now() - since > STALL_LIMIT) throw threadLost();
  }
}

function awaitOperation(id: number): void {
  for (let spins = 0; spins < 1000 && isBusy(id); spins++) pause();
  const since = now();
  for (let naps = 0; isBusy(id); naps++) {
    if (now() - since > (id === stalledThread ? 10 : STALL_LIMIT)) {
      stalledThread = id;
      throw threadLost();
    }
    Atomics.add(i32, PROGRESS, 1);
    Atomics.wait(i32, COLLECTOR, threadId, nap(naps));
  }
  if (id === stalledThread) stalledThread = 0;
}

/** Throws unless the stack has room for `frames` more calls. Engines also need room to compile a function. */
function reserveStack(frames: number, ...padding: unknown[]): number {
  return frames === 0 ? padding.length : reserveStack(frames - 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) + 1;
}
