/**
 * One collection: mark and sweep, on whichever thread needs memory.
 *
 * The handshake is Dekker's. A thread sets its `BUSY` word and then reads `SAFEPOINT`; the collector makes `SAFEPOINT`
 * odd and then reads every `BUSY` word. Both are sequentially consistent, so at least one sees the other: either the
 * thread backs out and waits, or the collector waits for its operation to end. A thread that is computing, blocked or
 * idle is not inside an operation, and is never waited for.
 *
 * A collection may stop at any point, if its thread is killed or runs out of memory. Allocators trust the mark bits
 * only of the partial pages, which are unlisted before marking, and of their own, which a new `EPOCH` takes away.
 */

import { now } from "../../platform/event_loop.ts";
import { pause } from "../../platform/runtime.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { pressure } from "../alloc/allocator.ts";
import { backoff, STALL_LIMIT, StallWatch, threadLost } from "../spin_lock.ts";
import {
  COLLECTOR,
  EPOCH,
  LAST_PAUSE,
  LIMIT,
  PAGE_SLOTS,
  PROGRESS,
  SAFEPOINT,
  THRESHOLD,
  TRACED,
  USED,
} from "../layout.ts";
import { acquireAtGate, isKillable } from "../threads/kill_gate.ts";
import { markHeap } from "./marker.ts";
import { i32 } from "../memory.ts";
import { forgetPartialPages, sweepPages } from "../alloc/pages.ts";
import { isBusy, isSealed, threadId, threadIds } from "../threads/table.ts";
import { COLLECTED, writeEvent } from "../trace_log.ts";
import { planSurvey } from "./release_roots.ts";

/** The least growth between collections, in slots: 8 MiB. */
const LEAST_GROWTH = 2 ** 20;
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
 * Throws `ERR_THREAD_LOST`, with nothing changed, if a thread never leaves its operation. `inspect` is called at the
 * end, before other threads go on.
 */
export function collect(inspect: (() => void) | undefined = inspector): boolean {
  // On a full stack the collection could not be ended, and every other thread would wait for it.
  reserveStack();
  if (!becomeCollector(0)) {
    awaitCollector();
    return false;
  }
  collectAsOwner(inspect);
  return true;
}

function becomeCollector(predecessor: number): boolean {
  const claim = (): boolean => Atomics.compareExchange(i32, COLLECTOR, predecessor, threadId) === predecessor;
  return isKillable ? acquireAtGate(COLLECTOR, claim) : claim();
}

function collectAsOwner(inspect: (() => void) | undefined): void {
  const start = now();
  Atomics.or(i32, SAFEPOINT, 1);
  try {
    for (const id of threadIds()) awaitOperation(id);
    try {
      forgetPartialPages();
      i32[TRACED] = markHeap();
      sweepPages();
    } finally {
      i32[EPOCH]++;
    }
    resetThreshold();
    planSurvey();
    i32[LAST_PAUSE] = (now() - start) * 1000;
    writeEvent(COLLECTED, i32[LAST_PAUSE], i32[USED]);
    inspect?.();
  } finally {
    Atomics.add(i32, SAFEPOINT, 1);
    Atomics.store(i32, COLLECTOR, 0);
    Atomics.notify(i32, COLLECTOR);
  }
}

/**
 * Makes the next collection due when the heap has grown by enough to pay for it, or is about to reach its limit.
 * Marking costs by the slots that it reads, which strings and buffers have none of. If those counted in full, a few
 * dead handles that hold large ones would double the heap again and again.
 */
export function resetThreshold(): void {
  const free = i32[LIMIT] - LIMIT_MARGIN - i32[USED];
  const growth = Math.max(i32[TRACED], pressure() / 8, LEAST_GROWTH);
  const threshold = pressure() + Math.min(growth, free);
  Atomics.store(i32, THRESHOLD, Math.min(threshold, 2 ** 31 - 1));
}

/** Waits until the collection that is running, if any, has ended. */
export function awaitCollector(): void {
  const epoch = Atomics.load(i32, EPOCH);
  let progress = Atomics.load(i32, PROGRESS);
  let watch = new StallWatch();
  for (let owner; (owner = Atomics.load(i32, COLLECTOR)) !== 0 && Atomics.load(i32, EPOCH) - epoch < 2;) {
    if (Atomics.wait(i32, COLLECTOR, owner, 100) !== "timed-out") continue;
    const latest = Atomics.load(i32, PROGRESS);
    if (latest !== progress) [progress, watch] = [latest, new StallWatch()];
    if (!threadIds().includes(owner) || isSealed(owner)) takeOver(owner);
    else if (watch.elapsed() > STALL_LIMIT) throw threadLost();
  }
}

/** A collection starts from nothing but the roots, so one whose thread has certainly stopped can be done again. */
function takeOver(owner: number): void {
  reserveStack();
  if (!becomeCollector(owner)) return;
  i32[EPOCH]++;
  collectAsOwner(inspector);
}

function awaitOperation(id: number): void {
  for (let spins = 0; spins < 1000 && isBusy(id); spins++) pause();
  const watch = new StallWatch();
  for (let sleeps = 0; isBusy(id); sleeps++) {
    if (watch.elapsed() > (id === stalledThread ? 10 : STALL_LIMIT)) {
      stalledThread = id;
      throw threadLost();
    }
    Atomics.add(i32, PROGRESS, 1);
    Atomics.wait(i32, COLLECTOR, threadId, backoff(sleeps));
  }
  if (id === stalledThread) stalledThread = 0;
}
