/**
 * How each call on a collection is made atomic: a sequence lock. Its two words, in the first slot after the header,
 * are a version and a spin lock.
 *
 * - A **writer** takes the lock and makes the version odd; when done, it makes it even and releases the lock.
 * - A **reader** notes the version, reads, and believes what it read only if the version is still that even number.
 *   It writes no shared word. Until then what it reads may be garbage, even from a freed cell, so it must not decode
 *   it, write through it or loop on it without bound. A reader that keeps losing takes the lock, so none starves.
 *
 * A writer needs no heap operation to store a value that needs no new cell, since the lock keeps the storage in place
 * and a handle keeps the value alive. Allocating or moving references does need one, begun before the lock is taken.
 *
 * Any call can fail for lack of heap or stack, and a failure must leave the collection whole. So a writer makes its
 * calls first, and then changes what readers can
 * see with plain stores alone. One that is killed leaves the version odd and the lock held, and every later call
 * ends in `ERR_THREAD_LOST`.
 */

import { acquireSpinLock, withSpinLock } from "../heap/spin_lock.ts";
import { FROZEN } from "../heap/layout.ts";
import { extendFieldViews, fieldViews, i32 } from "../heap/memory.ts";
import { busyWord, enter } from "../heap/operation.ts";
import { canAllocate, enterToAllocate } from "../heap/gc/policy.ts";
import { isKillable } from "../heap/threads/kill_gate.ts";
import { FENCE, ownRecord, threadId } from "../heap/threads/table.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { changedInCallback, frozenCollection } from "./errors.ts";

// Words, from `cell * 2`.
export const VERSION = 2;
export const LOCK = 3;

/** The reads that a reader tries before it takes the lock. */
const ATTEMPTS = 3;
// Engines fold a module's own constants, but not those that it imports.
const IS_ORDERED = STORES_ARE_ORDERED;
const FENCE_WORD = FENCE;
const FROZEN_BIT = FROZEN;
/** They cover every cell that has a handle. The functions here that take an action make them cover any other. */
const views = fieldViews;

// On x64 only the engine can reorder or merge loads, and it cannot move one past a store that may be to the same
// place; the two stores differ so that it cannot drop the second. Elsewhere the processor can reorder loads too, but
// not past an atomic store that is followed by an atomic load.

/** Begins a read, and returns the version for `isUnchanged`. */
export function beginRead(cell: number): number {
  if (!IS_ORDERED) return Atomics.load(views.i32, cell * 2 + VERSION) & ~1;
  const version = views.i32[cell * 2 + VERSION] & ~1;
  views.i32[ownRecord + FENCE_WORD] = 0;
  return version;
}

/** Whether no writer has been at work since `beginRead` gave `version`. */
export function isUnchanged(cell: number, version: number): boolean {
  if (IS_ORDERED) {
    views.i32[ownRecord + FENCE_WORD] = 1;
    return views.i32[cell * 2 + VERSION] === version;
  }
  Atomics.store(views.i32, ownRecord + FENCE_WORD, 0);
  return Atomics.load(views.i32, cell * 2 + VERSION) === version;
}

/** The result of `read` on one state of the collection. `read` may run more than once, and on garbage. */
export function consistently<T>(cell: number, read: (version: number) => T): T {
  extendFieldViews();
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const version = beginRead(cell);
    const result = read(version);
    if (isUnchanged(cell, version)) return result;
  }
  return withoutWriters(cell, read);
}

/** Runs `action` under the lock. Readers go on meanwhile, so it must change nothing that they look at. */
export function withoutWriters<T>(cell: number, action: (version: number) => T): T {
  extendFieldViews();
  return withSpinLock(cell * 2 + LOCK, () => action(views.i32[cell * 2 + VERSION]));
}

/**
 * Begins a write on a path that is too hot for a closure, and returns the version that it found. End it as `writing`
 * does, with no call: `heap/operation.ts` says why.
 */
export function beginWrite(cell: number): number {
  const lock = cell * 2 + LOCK;
  if (isKillable || Atomics.compareExchange(views.i32, lock, 0, threadId) !== 0) acquireSpinLock(lock);
  const version = views.i32[cell * 2 + VERSION];
  if (IS_ORDERED) views.i32[cell * 2 + VERSION] = version + 1;
  else {
    Atomics.store(views.i32, cell * 2 + VERSION, version + 1);
    Atomics.load(views.i32, cell * 2 + VERSION);
  }
  return version;
}

/** Runs `action` as a write, and gives it the version that the write found. */
function writing<T>(cell: number, action: (version: number) => T): T {
  const words = views.i32;
  const version = beginWrite(cell);
  try {
    return action(version);
  } finally {
    if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
    else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  }
}

/** In place of a number of slots: the call frees or only reads, and so must work when the heap is full. */
export const NO_ALLOCATION = -1;
/** Thrown by `reserveSlots`, and caught by `operate`. */
const START_AGAIN = Symbol("start again");
/** The slots that the current `operate` may allocate. In other operations, which see to that, it is infinite. */
let granted = Infinity;

/** Runs `action` in a heap operation that may allocate `slots`. It starts again if `action` reserves more than fits. */
export function operate<T>(owner: unknown, slots: number, action: () => T): T {
  for (let wanted = slots;;) {
    if (wanted === NO_ALLOCATION) enter(owner);
    else enterToAllocate(wanted, owner);
    try {
      granted = wanted;
      return action();
    } catch (error) {
      if (error !== START_AGAIN) throw error;
      wanted = granted + Math.max(slots, 0);
    } finally {
      granted = Infinity;
      if (STORES_ARE_ORDERED) i32[busyWord] = 0;
      else Atomics.store(i32, busyWord, 0);
    }
  }
}

/** Says that the action of `operate` is about to allocate `slots`. It must have changed nothing yet. */
export function reserveSlots(slots: number): void {
  if (slots <= granted || canAllocate(slots)) return;
  granted = slots;
  throw START_AGAIN;
}

/** As `operate`, as a write to the collection `owner`. `action` is given the version that the write found. */
export function change<T>(owner: object, cell: number, slots: number, action: (version: number) => T): T {
  extendFieldViews();
  checkWritable(owner, cell);
  return operate(owner, slots, () => writing(cell, action));
}

/** Runs `action`, which needs no operation, as a write to the collection `owner`. */
export function write<T>(owner: object, cell: number, action: () => T): T {
  extendFieldViews();
  checkWritable(owner, cell);
  return writing(cell, action);
}

/** The collections whose callbacks this thread is inside, and how many. Resizing the array would be slow. */
const inCallback: (object | undefined)[] = [];
let depth = 0;

/** Throws if this thread may not change the collection now. Outside operations. */
export function checkWritable(owner: object, cell: number): void {
  if ((views.i32[cell * 2] & FROZEN_BIT) !== 0) throw frozenCollection(owner);
  checkNotInCallback(owner);
}

/** Throws if this thread is inside a callback of the collection `owner`. */
export function checkNotInCallback(owner: object): void {
  if (depth !== 0 && inCallback.includes(owner)) throw changedInCallback(owner);
}

/** Runs `action`, which calls the program's callbacks, and refuses this thread's writes to `owner` meanwhile. */
export function withCallbacks<T>(owner: object, action: () => T): T {
  inCallback[depth++] = owner;
  try {
    return action();
  } finally {
    inCallback[--depth] = undefined;
  }
}

/** As `withCallbacks`, for one call on a path that is too hot for a closure. */
export function callBack<A, B, T>(owner: object, callback: (first: A, second: B) => T, first: A, second: B): T {
  inCallback[depth++] = owner;
  try {
    return callback(first, second);
  } finally {
    inCallback[--depth] = undefined;
  }
}
