/** The collection policy: when to collect, and when to say that the heap is full. */

import { nextTurn, now, startTimer } from "../../platform/event_loop.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { checkPressure, isCollectionDue, pressure } from "../alloc/allocator.ts";
import { tidyBuffers } from "../buffers/exchange.ts";
import { freeDroppedBuffers } from "../buffers/holdings.ts";
import { collect, LIMIT_MARGIN, resetThreshold } from "./collector.ts";
import { EPOCH, LAST_PAUSE, LIMIT, MAX_SMALL_SLOTS, SURVIVORS, THRESHOLD, USED } from "../layout.ts";
import { highestLimit, i32, memory } from "../memory.ts";
import { enter, inOperation } from "../operation.ts";
import { heapFull } from "../alloc/pages.ts";
import { awaitShortage, backOffUnlessWoken, beginShortage, endShortage } from "./shortage.ts";
import { joinHeap } from "../threads/join.ts";
import { hasEveryThreadReleased, requestLightRelease, requestThoroughRelease } from "./release_roots.ts";
import { runFinalizers } from "./finalizers.ts";

/** The smallest limit, in bytes. */
export const SMALLEST_HEAP = 2 ** 20;
/** For each attempt to free a full heap, how long to wait for threads that may be busy, in milliseconds. */
const RELEASE_TIMEOUTS = [10, 100, 1000];
const COLLECT_GARBAGE_TIMEOUT = 250;

/**
 * Begins an operation that will allocate about `slots`; 0 will do for a few small cells. Collects first if that is
 * due. If there is no room it throws a RangeError, and no operation has begun. See `enter` for `owner`.
 */
export function enterToAllocate(slots: number, owner?: unknown): void {
  if (isCollectionDue || slots > MAX_SMALL_SLOTS) collectIfDue(slots, owner);
  enter(owner);
}

/** Runs `action` as an operation that begins with `enterToAllocate`. */
export function allocating<T>(slots: number, action: () => T, owner?: unknown): T {
  if (isCollectionDue || slots > MAX_SMALL_SLOTS) collectIfDue(slots, owner);
  return inOperation(action, owner);
}

/** Whether `slots` can be allocated with no collection first. For an operation that learns its needs inside. */
export function canAllocate(slots: number): boolean {
  return slots <= MAX_SMALL_SLOTS || pressure() + slots <= i32[THRESHOLD];
}

function collectIfDue(slots: number, owner: unknown): void {
  joinHeap();
  if (slots + LIMIT_MARGIN > i32[LIMIT]) throw heapFull(slots);
  awaitShortage();
  if (pressure() + slots > Atomics.load(i32, THRESHOLD)) {
    try {
      collectUntilItFits(slots);
    } catch (error) {
      // If a lost thread prevents collecting, the heap still works until it is full.
      if ((error as { code?: string }).code !== "ERR_THREAD_LOST") throw error;
      if (!fits(slots, USED)) throw heapFull(slots, error);
      resetThreshold();
    }
  }
  checkPressure();
  keepAlive(owner);
}

function collectUntilItFits(slots: number): void {
  collectAndCleanUp();
  // What other threads have allocated since a collection may all be garbage, so only its survivors count.
  for (const start = now(); !fits(slots, SURVIVORS); awaitShortage()) {
    if (!beginShortage()) continue;
    try {
      return releaseUntilItFits(slots, now() - start);
    } finally {
      endShortage();
    }
  }
}

/** `waited` is the time that busy threads have had already, in other threads' shortages. */
function releaseUntilItFits(slots: number, waited: number): void {
  for (const most of RELEASE_TIMEOUTS) {
    const timeout = Math.max(most - waited, RELEASE_TIMEOUTS[0]);
    const round = requestThoroughRelease();
    for (let start = now(), sleeps = 0; !hasEveryThreadReleased(round, now() - start, timeout);) {
      backOffUnlessWoken(sleeps++);
    }
    // Another thread's collection may have begun before the roots were released.
    while (!collectAndCleanUp());
    if (fits(slots, SURVIVORS)) return;
  }
  throw heapFull(slots);
}

/**
 * Whether `slots` fit beside those that the word `count` counts, with some to spare. Without that, a heap that is
 * nearly full would do nothing but collect.
 */
function fits(slots: number, count: number): boolean {
  const limit = Atomics.load(i32, LIMIT);
  return Atomics.load(i32, count) + slots + LIMIT_MARGIN + (limit >> 6) <= limit;
}

/** Runs a collection and the finalizers that it makes due. Returns false if it only waited for another thread's. */
export function collectAndCleanUp(): boolean {
  joinHeap();
  const collected = collect();
  if (collected) requestLightRelease();
  runFinalizers();
  return collected;
}

/**
 * Frees every shared object that no thread can reach. Programs never need this: it is for tests and measurements.
 * A thread that is busy computing keeps what it has touched until it next uses the heap or waits.
 */
export async function collectGarbage(): Promise<void> {
  // What the caller's own stack and this turn's WeakRefs still hold is let go by then.
  await nextTurn();
  joinHeap();
  const round = requestThoroughRelease();
  for (const start = now(); !hasEveryThreadReleased(round, now() - start, COLLECT_GARBAGE_TIMEOUT);) {
    await new Promise<void>((resolve) => startTimer(1, resolve));
  }
  while (!collectAndCleanUp());
  tidyBuffers();
  freeDroppedBuffers(1);
}

/** The state of the shared heap, which is one for the whole process. Sizes are in bytes. */
export interface HeapStats {
  /** The limit that `configure({ heapSize })` sets. */
  capacity: number;
  /** What survived the last collection, and what threads have taken since, in steps of up to 32 KiB. */
  used: number;
  /** The number of collections so far. */
  collections: number;
  /** How long the last collection kept other threads from allocating, in milliseconds. */
  lastPause: number;
}

/** Returns the size and use of the shared heap. */
export function heapStats(): HeapStats {
  joinHeap();
  return {
    capacity: Atomics.load(i32, LIMIT) * 8,
    used: Atomics.load(i32, USED) * 8,
    collections: Atomics.load(i32, EPOCH),
    lastPause: Atomics.load(i32, LAST_PAUSE) / 1000,
  };
}

/** The largest limit that this process can have, in bytes. */
export function largestHeap(): number {
  joinHeap();
  return highestLimit(memory!.slots) * 8;
}

/** Sets the limit, in bytes, which the caller has checked. One below what is in use refuses further allocation. */
export function setHeapLimit(bytes: number): void {
  inOperation(() => {
    Atomics.store(i32, LIMIT, Math.floor(bytes / 8));
    resetThreshold();
    checkPressure();
  });
}
