/**
 * Stopping a thread by force, and leaving the heap whole. A stop runs no `finally`, so it must find the thread outside
 * every **critical section**: a heap operation, a spin lock or a collection. A **killable** thread therefore passes a
 * gate before it enters one, and waits there for ever once the gate has been closed. Other threads only test a flag.
 *
 * The handshake is Dekker's, over two words of the thread's record:
 *
 * | Word        | Written by | Values                                                                             |
 * | ----------- | ---------- | ---------------------------------------------------------------------------------- |
 * | `KILL`      | The killer | 0, then `DOOMED` when the gate closes, then `SEALED` once the thread is outside    |
 * | `LAST_LOCK` | The thread | `ACQUIRING`, or the word of the last outermost lock that it took and may still hold |
 *
 * The thread announces a section, in `BUSY` or `LAST_LOCK`, and then reads `KILL`. The killer writes `KILL`, and then
 * reads the announcements. So either the thread halts, or the killer sees the section and waits for its end. Releasing
 * a lock needs no announcement, since the lock's own word says whether the thread still holds it. A lock that is taken
 * inside another section passes no gate. An operation reads `KILL` only on its slow path, to which the killer sends it
 * by changing `SAFEPOINT`.
 *
 * Where only a timer can stop a thread, there is no killer to wait. The thread closes its own gate at a deadline, and
 * the timer is set for later, by more than a section takes.
 */

import { now } from "../../platform/event_loop.ts";
import { SAFEPOINT } from "../layout.ts";
import { i32 } from "../memory.ts";
import { BUSY, KILL, LAST_LOCK, ownRecord, recordOf, SEALED, threadId } from "./table.ts";

const DOOMED = 1;
const ACQUIRING = -1;

/** Whether this thread passes the gate. */
export let isKillable = false;
/** When this thread closes its own gate, by `now()`. Until then, its every operation must take the slow path. */
export let gateDeadline = Infinity;

/** Has this thread pass the gate from now on, and close it at `deadline`. Outside critical sections. */
export function installGate(deadline: number): void {
  forgetLastLock();
  isKillable = true;
  gateDeadline = deadline;
}

/** Undoes `installGate`. No killer may be able to begin from now on. If one has begun, this never returns. */
export function removeGate(): void {
  gateDeadline = Infinity;
  if (isGateClosed()) halt();
  isKillable = false;
}

/** Whether this thread must halt rather than enter the section that it has announced. */
export function isGateClosed(): boolean {
  return Atomics.load(i32, ownRecord + KILL) !== 0 || (gateDeadline !== Infinity && now() >= gateDeadline);
}

/** Waits to be stopped. */
export function halt(): never {
  for (const word = new Int32Array(new SharedArrayBuffer(4));;) Atomics.wait(word, 0, 0);
}

/** Clears `LAST_LOCK`, whose cell may be freed and hold anything. Only while this thread has no lock. */
export function forgetLastLock(): void {
  Atomics.store(i32, ownRecord + LAST_LOCK, 0);
}

/** Calls `acquire`, which may put this thread's id in `word`, unless the gate is closed. For a killable thread. */
export function acquireAtGate<T>(word: number, acquire: (word: number) => T): T {
  if (isInSection(threadId)) return acquire(word);
  Atomics.store(i32, ownRecord + LAST_LOCK, ACQUIRING);
  if (isGateClosed()) {
    forgetLastLock();
    halt();
  }
  try {
    return acquire(word);
  } finally {
    // This is no call, which a full stack could refuse. It cannot be seen before the atomic that took the lock.
    i32[ownRecord + LAST_LOCK] = word;
  }
}

/** `BUSY` is read first, since a lock may be taken inside an operation, but not the other way round. */
function isInSection(id: number): boolean {
  if (Atomics.load(i32, recordOf(id) + BUSY) !== 0) return true;
  const word = Atomics.load(i32, recordOf(id) + LAST_LOCK);
  return word === ACQUIRING ? id !== threadId : word !== 0 && Atomics.load(i32, word) === id;
}

/** Closes the gate of the thread `id`, which must be killable and unable to stop being so meanwhile. */
export function closeGate(id: number): void {
  if (Atomics.compareExchange(i32, recordOf(id) + KILL, 0, DOOMED) === 0) Atomics.add(i32, SAFEPOINT, 2);
}

/** Returns whether the thread `id`, whose gate is closed, has left its last critical section and may be stopped. */
export function trySeal(id: number): boolean {
  if (isInSection(id)) return false;
  seal(id);
  return true;
}

/** Says that the thread `id` will do nothing more in any critical section. */
export function seal(id: number): void {
  Atomics.store(i32, recordOf(id) + KILL, SEALED);
}
