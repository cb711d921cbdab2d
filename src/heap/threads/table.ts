/**
 * The table of threads that use the heap.
 *
 * A thread's **id** is its record's index plus a generation in the upper bits, so an id is not reused while anyone
 * could still hold it. It is positive and below 2^30, which leaves a lock word one bit for a flag.
 *
 * `STATE` goes FREE -> CLAIMED -> LIVE -> ENDED -> FREE:
 * - Anyone may claim a free record, for itself or for a thread that it is about to start.
 * - ENDED is the tombstone: the thread takes no further part in any protocol, though its roots still count. It is
 *   written by the thread as it exits, since a blocked parent would hear no event, or else by the parent.
 * - The record is freed, and its roots with it, only when no more of the thread's code can run.
 */

import { withCode } from "../../platform/errors.ts";
import { onOwnExit, onWorkerStopped, runtimeThreadId, threadBrief } from "../../platform/threads/threads.ts";
import { MAX_THREADS, RECHECKS, THREAD_TABLE, THREAD_TOP, THREAD_WORDS } from "../layout.ts";
import { i32 } from "../memory.ts";

// The words of a record. The thread itself writes them, unless noted. Each group has a cache line of its own.
/** 1 inside a heap operation. */
export const BUSY = 0;
/** Its value means nothing. A store to it keeps the accesses on either side in order: see `collections/access.ts`. */
export const FENCE = 1;
/** Raised by anyone, to wake the thread: see `wake.ts`. */
export const SIGNAL = 16;
/** Raised by anyone who has posted to one of the thread's ports. */
export const PORT_MESSAGES = 17;
/** Raised by anyone who has posted it buffers, and the value that it has read up to: see `heap/buffers/links.ts`. */
export const BUFFER_POSTS = 28;
export const BUFFER_POSTS_READ = 29;
const STATE = 32;
const ID = 33;
/** The runtime's id for the thread or, for one of the library's, for the ancestor that it cannot outlive. */
const RUNTIME_ID = 34;
/** The cells of `heap/gc/roots.ts`, and the number of cohorts in the first. */
export const COHORT_ROOTS = 35;
export const COHORT_COUNT = 36;
export const PINS = 37;
/** The last `RELEASE_ROUND` that the thread began, and finished. */
export const RELEASE_BEGUN = 38;
export const RELEASE_DONE = 39;
/** 1 while the thread waits in the library, where a wake-up is sure to reach it. */
export const RESPONSIVE = 40;
/** 1 if it has made handles since it last looked for dead ones. */
export const HAS_NEW_HANDLES = 41;
/**
 * A thread that has long waited for this one's spin lock sets this, and this one clears it: see `heap/spin_lock.ts`.
 */
export const YIELD_REQUESTED = 42;
/** The words of `kill_gate.ts`. The first is written by whoever kills the thread, and its last value is `SEALED`. */
export const KILL = 43;
export const LAST_LOCK = 44;
export const SEALED = 2;
/** The state of the keeper that the thread has started, which also writes it: see `heap/buffers/keeper.ts`. */
export const KEEPER = 47;
/** 1 if that keeper is a deputy: see `heap/buffers/guests.ts`. */
export const HAS_DEPUTY = 45;
/** The runtime's id for this very thread, which is how users know it. */
export const OWN_RUNTIME_ID = 46;
/** The first of 16 words that the locks may use, as for what the thread is waiting on. Zero in a new record. */
export const SYNC_WORDS = 48;

const FREE = 0;
const CLAIMED = 1;
const LIVE = 2;
const ENDED = 3;

/** This thread's id, or 0 until it has joined the heap. */
export let threadId = 0;
/** The first word of this thread's record. */
export let ownRecord = 0;

const exitListeners: ((code: number) => void)[] = [];

/** The first word of the record of the thread `id`. */
export function recordOf(id: number): number {
  return THREAD_TABLE + (id & (MAX_THREADS - 1)) * THREAD_WORDS;
}

/** Gives this thread its record: the one that its parent reserved, or a new one. Only `joinHeap` calls this. */
export function claimOwnRecord(): void {
  threadId = threadBrief?.threadId ?? reserveThread();
  ownRecord = recordOf(threadId);
  i32[ownRecord + OWN_RUNTIME_ID] = runtimeThreadId;
  onOwnExit(exit);
  onWorkerStopped(freeStoppedWorker);
  if (threadBrief === undefined) Atomics.store(i32, ownRecord + RUNTIME_ID, runtimeThreadId);
}

/** Calls `listener` as this thread exits by itself, before its tombstone is written. Later listeners run first. */
export function onThreadExit(listener: (code: number) => void): void {
  exitListeners.unshift(listener);
}

/** Claims a record and returns its id. The thread counts as alive from now on. */
export function reserveThread(): number {
  for (let index = 0; index < MAX_THREADS; index++) {
    const record = recordOf(index);
    if (Atomics.compareExchange(i32, record + STATE, FREE, CLAIMED) !== FREE) continue;
    const id = ((i32[record + ID] >> 10) % 0xfffff + 1) << 10 | index;
    Atomics.store(i32, record + ID, id);
    if (threadId !== 0) Atomics.store(i32, record + RUNTIME_ID, i32[ownRecord + RUNTIME_ID]);
    for (let top; (top = Atomics.load(i32, THREAD_TOP)) <= index;) {
      Atomics.compareExchange(i32, THREAD_TOP, top, index + 1);
    }
    Atomics.store(i32, record + STATE, LIVE);
    return id;
  }
  throw withCode(
    "ERR_TOO_MANY_THREADS",
    new RangeError(`Cannot add a thread to the shared heap: ${MAX_THREADS} use it already. End some of them first`),
  );
}

/** Whether the thread `id` has not ended. */
export function isAlive(id: number): boolean {
  const record = recordOf(id);
  return Atomics.load(i32, record + STATE) === LIVE && Atomics.load(i32, record + ID) === id;
}

/** The ids of the threads whose roots count: the living, and those that have ended but may still run code. */
export function threadIds(): number[] {
  const ids: number[] = [];
  for (let index = Atomics.load(i32, THREAD_TOP) - 1; index >= 0; index--) {
    const record = recordOf(index);
    if (Atomics.load(i32, record + STATE) >= LIVE) ids.push(Atomics.load(i32, record + ID));
  }
  return ids;
}

/** Whether the thread `id` is inside a heap operation, as far as anyone knows. */
export function isBusy(id: number): boolean {
  const record = recordOf(id);
  return Atomics.load(i32, record + BUSY) !== 0 && Atomics.load(i32, record + ID) === id && !isSealed(id);
}

/** Whether the thread `id` is being killed, and will do nothing more to the heap, whatever its `BUSY` word says. */
export function isSealed(id: number): boolean {
  const record = recordOf(id);
  return Atomics.load(i32, record + KILL) === SEALED && Atomics.load(i32, record + ID) === id;
}

/** Ends whichever wait the thread `id` is in, so that it looks again at what it is waiting for. */
export function wake(id: number): void {
  const signal = recordOf(id) + SIGNAL;
  Atomics.add(i32, signal, 1);
  Atomics.notify(i32, signal);
}

/** Has every wait in the process look again at what it is waiting for, since a wake-up may have been lost. */
export function wakeEveryWaiter(): void {
  Atomics.add(i32, RECHECKS, 1);
  threadIds().forEach(wake);
}

/** Writes the tombstone of the thread `id`, and wakes every thread, since any may be waiting on it. */
export function endThread(id: number): void {
  const record = recordOf(id);
  if (Atomics.load(i32, record + ID) !== id) return;
  if (Atomics.compareExchange(i32, record + STATE, LIVE, ENDED) === LIVE) wakeEveryWaiter();
}

/** Ends the thread `id`, which has certainly stopped, and lets go of all that it kept alive. */
export function freeThread(id: number): void {
  endThread(id);
  const record = recordOf(id);
  if (Atomics.load(i32, record + ID) !== id) return;
  if (Atomics.compareExchange(i32, record + STATE, ENDED, CLAIMED) !== ENDED) return;
  // A thread that was killed inside an operation leaves the heap traceable, since a cell is complete before anything
  // refers to it. Any spin lock that it held stays held: see `heap/spin_lock.ts`.
  Atomics.store(i32, record + BUSY, 0);
  i32.fill(0, record + RUNTIME_ID, record + THREAD_WORDS);
  Atomics.store(i32, record + STATE, FREE);
}

/** True once this thread has given up its record, after which it must not touch the heap. */
export let hasLeft = false;

function exit(code: number, isLast: boolean): void {
  try {
    for (const listener of exitListeners) listener(code);
  } finally {
    endThread(threadId);
    if (isLast && threadBrief === undefined) {
      hasLeft = true;
      freeThread(threadId);
    }
  }
}

/** Frees the record of a worker that the program started, and perhaps terminated. */
function freeStoppedWorker(stopped: number): void {
  for (const id of threadIds()) {
    if (stopped > 0 && id !== threadId && Atomics.load(i32, recordOf(id) + RUNTIME_ID) === stopped) freeThread(id);
  }
}
