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
 *   except for a guard.
 * - A raw reference read before `enter` may be stale. Read it again inside.
 * - Entering is where this thread drops the roots of its dead handles. A handle whose address was taken earlier may
 *   look dead to the engine by then, so pass it as `owner`. Addresses taken after `enter` need no such care.
 * - Allocate first and link afterwards, so that a failure, or the thread's death, leaves every structure whole.
 */

import { keepAlive } from "../platform/engine/gc.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { checkPressure, resetAllocator } from "./alloc/allocator.ts";
import { awaitCollector } from "./gc/collector.ts";
import { standAside, threadLost } from "./spin_lock.ts";
import { EPOCH, GATE, SPARE, TRIM_ROUND } from "./layout.ts";
import { i32, loadAfterAtomic } from "./memory.ts";
import { BUSY, hasLeft, joinHeap, onThreadExit, OWES_TURN, ownRecord } from "./threads/table.ts";
import { isTrimDue, LIGHT, serveTrimRequests, trim } from "./gc/release_roots.ts";

/** Never a value of `GATE` while it is open. */
const CLOSED = -1;

/** This thread's `BUSY` word, once it has a record. */
export let busyWord: number = SPARE;
let wantsTrim = false;
/** The value of `GATE` when this thread last had nothing to catch up on. */
let knownGate = CLOSED;
/** The number of collections that this thread's allocator and caches have caught up with. */
export let epoch = 0;

const expiryListeners: (() => void)[] = [];

/** Calls `listener` in the first operation after each collection. Caches that are keyed by address expire here. */
export function onExpiry(listener: () => void): void {
  expiryListeners.push(listener);
}

/** Begins an operation. Any that allocates more than a trifle begins with `enterToAllocate` instead. */
export function enter(owner?: unknown): void {
  const wasBusy = Atomics.exchange(i32, busyWord, 1);
  try {
    if (loadAfterAtomic(GATE) !== knownGate || wasBusy !== 0) enterSlowly(wasBusy, owner);
  } catch (error) {
    // Not a call to `leave`: the error may be that there is no stack left for one.
    if (!hasLeft) i32[busyWord] = 0;
    throw error;
  }
}

/** Has this thread trim lightly before its next operation. */
export function trimSoon(): void {
  wantsTrim = true;
  knownGate = CLOSED;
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
  standAside();
  serveTrimRequests();
  if (wantsTrim) {
    wantsTrim = false;
    trim(LIGHT);
  }
  for (;;) {
    Atomics.store(i32, busyWord, 1);
    const gate = Atomics.load(i32, GATE);
    if ((gate & 1) === 0) {
      catchUp(gate);
      return keepAlive(owner);
    }
    leave();
    awaitCollector();
  }
}

function catchUp(gate: number): void {
  if (epoch !== i32[EPOCH]) {
    resetAllocator();
    for (const listener of expiryListeners) listener();
    epoch = i32[EPOCH];
  }
  checkPressure();
  // A request that came while this thread was serving the last one is served by its next operation.
  knownGate = isTrimDue(Atomics.load(i32, TRIM_ROUND)) || i32[ownRecord + OWES_TURN] !== 0 ? CLOSED : gate;
}

// The record may soon be another thread's, whose `BUSY` word a late operation here must not touch.
onThreadExit(() => {
  knownGate = CLOSED;
  busyWord = SPARE;
});
