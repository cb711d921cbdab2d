/**
 * A **heap operation** is a stretch of library code during which no collection runs. It may read raw references,
 * allocate, make handles and move references. `inOperation` runs one, and so does `allocating` in `heap/gc/policy.ts`.
 *
 * A path that is too hot for a closure calls `enter`, and copies the `finally` of `inOperation`. That must not be a
 * call. On a full stack even the smallest can fail, though `enter` did not: the engine may have inlined the one and not
 * the other, or enlarged the frame in between. The operation would stay open, and hold up every collection.
 *
 * The rules:
 * - Operations do not nest, and run no user code: no callback, getter, iterator or `toString`. They never wait,
 *   except for a spin lock.
 * - A raw reference read before `enter` may be stale. Read it again inside.
 * - Entering is where this thread drops the roots of its dead handles. A handle whose address was taken earlier may
 *   look dead to the engine by then, so pass it as `owner`. Addresses taken after `enter` need no such care.
 * - Allocate first and link afterwards, so that a failure, or the thread's death, leaves every structure whole.
 */

import { keepAlive } from "../platform/engine/gc.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { checkPressure, resetAllocator } from "./alloc/allocator.ts";
import { awaitCollector } from "./gc/collector.ts";
import { threadLost, yieldToContender } from "./spin_lock.ts";
import { EPOCH, RELEASE_ROUND, SAFEPOINT, SPARE } from "./layout.ts";
import { i32, loadAfterAtomic } from "./memory.ts";
import { joinHeap } from "./threads/join.ts";
import { forgetLastLock, gateDeadline, halt, isGateClosed, isKillable } from "./threads/kill_gate.ts";
import { BUSY, hasLeft, onThreadExit, ownRecord, YIELD_REQUESTED } from "./threads/table.ts";
import { isReleaseDue, LIGHT, releaseRoots, serveReleaseRequests } from "./gc/release_roots.ts";

/** It is odd, so as `knownSafepoint` it sends the next operation down the slow path. */
const UNKNOWN = -1;

/** This thread's `BUSY` word, once it has a record. */
export let busyWord: number = SPARE;
let wantsRelease = false;
/** The value of `SAFEPOINT` when this thread last had nothing to catch up on. */
let knownSafepoint = UNKNOWN;
/** The number of collections that this thread's allocator and caches have caught up with. */
export let epoch = 0;

const expiryListeners: (() => void)[] = [];
let observeOwner: ((owner: unknown) => unknown) | undefined;

/** Calls `listener` in the first operation after each collection. Caches that are keyed by address expire here. */
export function onExpiry(listener: () => void): void {
  expiryListeners.push(listener);
}

/** Has `observe` called with the `owner` of each operation from now on, before the operation begins. */
export function observeOwners(observe: ((owner: unknown) => unknown) | undefined): void {
  observeOwner = observe;
}

/** Begins an operation. Any that allocates more than a trifle begins with `enterToAllocate` instead. */
export function enter(owner?: unknown): void {
  if (observeOwner !== undefined) observeOwner(owner);
  const wasBusy = Atomics.exchange(i32, busyWord, 1);
  try {
    if (loadAfterAtomic(SAFEPOINT) !== knownSafepoint || wasBusy !== 0) enterSlowly(wasBusy, owner);
  } catch (error) {
    // Not a call to `leave`: the error may be that there is no stack left for one.
    if (!hasLeft) i32[busyWord] = 0;
    throw error;
  }
}

/** Has this thread release the roots of its dead handles, with `LIGHT` effort, before its next operation. */
export function releaseRootsSoon(): void {
  wantsRelease = true;
  knownSafepoint = UNKNOWN;
}

/** Sends this thread's next operation down the slow path. */
export function leaveFastPath(): void {
  knownSafepoint = UNKNOWN;
}

/** Runs `action` as an operation. */
export function inOperation<T>(action: () => T, owner?: unknown): T {
  enter(owner);
  try {
    return action();
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

/** Breaks off an operation that a `finally` further out will end if this fails. */
export function leave(): void {
  if (STORES_ARE_ORDERED) i32[busyWord] = 0;
  else Atomics.store(i32, busyWord, 0);
}

function enterSlowly(wasBusy: number, owner: unknown): void {
  if (hasLeft) throw threadLost();
  leave();
  if (wasBusy !== 0 && busyWord !== SPARE) {
    throw new Error("A bug in sendable: one heap operation began inside another");
  }
  joinHeap();
  busyWord = ownRecord + BUSY;
  yieldToContender();
  serveReleaseRequests();
  if (wantsRelease) {
    wantsRelease = false;
    releaseRoots(LIGHT);
  }
  observeOwner?.(owner);
  for (;;) {
    Atomics.store(i32, busyWord, 1);
    const safepoint = Atomics.load(i32, SAFEPOINT);
    if (isKillable) passGate();
    if ((safepoint & 1) === 0) {
      catchUp(safepoint);
      return keepAlive(owner);
    }
    leave();
    awaitCollector();
  }
}

function passGate(): void {
  forgetLastLock();
  if (!isGateClosed()) return;
  leave();
  halt();
}

function catchUp(safepoint: number): void {
  if (epoch !== i32[EPOCH]) {
    resetAllocator();
    for (const listener of expiryListeners) listener();
    epoch = i32[EPOCH];
  }
  checkPressure();
  // A request that came while this thread was serving the last one is served by its next operation.
  const hasRequest = isReleaseDue(Atomics.load(i32, RELEASE_ROUND)) || i32[ownRecord + YIELD_REQUESTED] !== 0;
  knownSafepoint = hasRequest || gateDeadline !== Infinity ? UNKNOWN : safepoint;
}

// The record may soon be another thread's, whose `BUSY` word a late operation here must not touch.
onThreadExit(() => {
  knownSafepoint = UNKNOWN;
  busyWord = SPARE;
});
