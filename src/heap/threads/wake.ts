/**
 * Sleeping and waking. Each thread has one `SIGNAL` word, and every wait of the library's, blocking or not, sleeps on
 * it. So one `wake(id)` reaches a thread whatever it waits for, be it for a lock, a result, a thread's death or the
 * need for memory.
 *
 * A sleeper reads the word, checks its condition, and sleeps only if the word is unchanged. A waker changes the
 * condition and then raises the word. So no wake-up is lost; spurious ones are common, and every wait is a loop:
 *
 * ```ts ignore
 * for (let seen = wakeCount(); !condition(); seen = wakeCount()) park(seen, timeLeft, handle);
 * ```
 */

import { onNextTurn } from "../../platform/event_loop.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import { runDeferred } from "../../platform/engine/deferred.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { i32 } from "../memory.ts";
import { ownRecord, RESPONSIVE, SIGNAL } from "./table.ts";
import { serveReleaseRequests } from "../gc/release_roots.ts";

/** What a higher layer does around each blocking wait of this thread. It runs no user code. */
export interface ParkObserver {
  /** Does the work that this thread owes others, and returns the longest that it may then sleep, in milliseconds. */
  beforeSleep(): number;
  afterSleep?(): void;
}

const wakeListeners = new Set<() => void>();
const observers = new Set<ParkObserver>();

/** This thread's `SIGNAL` word, to be read before checking a condition. The thread must have joined the heap. */
export function wakeCount(): number {
  return Atomics.load(i32, ownRecord + SIGNAL);
}

/**
 * Blocks for up to `timeout` milliseconds, unless this thread has been woken since `seen`. Outside operations.
 * Dead handles are dropped here, so `owner` is as for `enter`.
 */
export function park(seen: number, timeout: number, owner?: unknown): void {
  // An observer could not undo its work on a full stack. Beside a sleep, the check costs little.
  reserveStack();
  runDeferred();
  const wasResponsive = Atomics.exchange(i32, ownRecord + RESPONSIVE, 1);
  try {
    serveReleaseRequests();
    for (const observer of observers) timeout = Math.min(timeout, observer.beforeSleep());
    Atomics.wait(i32, ownRecord + SIGNAL, seen, timeout);
  } finally {
    Atomics.store(i32, ownRecord + RESPONSIVE, wasResponsive);
    for (const observer of observers) observer.afterSleep?.();
  }
  keepAlive(owner);
}

/** Has `observer` take part in this thread's blocking waits. Adding it again does nothing. */
export function observeParking(observer: ParkObserver): void {
  observers.add(observer);
}

/**
 * Calls `listener` from the event loop after each `wake` of this thread, and returns a function that stops that.
 * It does not keep the thread running: an async wait also calls `holdProcess`.
 */
export function onWake(listener: () => void): () => void {
  wakeListeners.add(listener);
  return () => wakeListeners.delete(listener);
}

/** Says whether this thread is idle in its event loop, where it is sure to answer a wake-up promptly. */
export function setResponsive(isResponsive: boolean): void {
  Atomics.store(i32, ownRecord + RESPONSIVE, Number(isResponsive));
}

/** `Atomics.waitAsync`, which not every version of the type declarations has. */
const { waitAsync } = Atomics as unknown as {
  waitAsync(words: Int32Array, index: number, value: number): { async: boolean; value: Promise<unknown> };
};

function listen(seen: number): void {
  const wait = waitAsync(i32, ownRecord + SIGNAL, seen);
  if (wait.async) wait.value.then(dispatch);
  else onNextTurn(dispatch);
}

function dispatch(): void {
  // Listening again comes first, so that a listener that throws cannot make the thread deaf.
  listen(wakeCount());
  serveReleaseRequests();
  for (const listener of wakeListeners) listener();
}

/** Starts serving this thread's wake-ups from its event loop. Only `joinHeap` calls this. */
export function listenForWakeUps(): void {
  outsideAsyncContext(() => listen(wakeCount()));
}
