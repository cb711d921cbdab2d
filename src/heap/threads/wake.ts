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
import { reserveStack } from "../../platform/engine/stack.ts";
import { i32 } from "../memory.ts";
import { runFinalizers } from "../gc/policy.ts";
import { onJoin, ownRecord, RESPONSIVE, SIGNAL } from "./table.ts";
import { serveTrimRequests } from "../gc/release_roots.ts";

/** What the scheduler does around a blocking wait. It runs no user code. */
export interface ParkObserver {
  /** Does the work that this thread owes others, and returns the longest that it may then sleep, in milliseconds. */
  beforeSleep(): number;
  afterSleep(): void;
}

const wakeListeners = new Set<() => void>();
let observer: ParkObserver | undefined;
let blockingListener: (() => void) | undefined;

/** This thread's `SIGNAL` word, to be read before checking a condition. The thread must have joined the heap. */
export function wakeCount(): number {
  return Atomics.load(i32, ownRecord + SIGNAL);
}

/**
 * Blocks for up to `timeout` milliseconds, unless this thread has been woken since `seen`. Outside operations.
 * Dead handles are dropped here, so `owner` is as for `enter`.
 */
export function park(seen: number, timeout: number, owner?: unknown): void {
  // The observer could not undo its work without stack. Beside a sleep, the check costs little.
  reserveStack();
  const wasResponsive = Atomics.exchange(i32, ownRecord + RESPONSIVE, 1);
  try {
    serveTrimRequests();
    blockingListener?.();
    Atomics.wait(i32, ownRecord + SIGNAL, seen, Math.min(timeout, observer?.beforeSleep() ?? Infinity));
  } finally {
    Atomics.store(i32, ownRecord + RESPONSIVE, wasResponsive);
    observer?.afterSleep();
  }
  keepAlive(owner);
}

/** Sets the one observer of this thread's blocking waits. */
export function observeParking(chosen: ParkObserver): void {
  observer = chosen;
}

/** Sets the one function with which the locks prepare for this thread's blocking, whatever it waits for. */
export function onBlocking(listener: () => void): void {
  blockingListener = listener;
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
  serveTrimRequests();
  runFinalizers();
  for (const listener of wakeListeners) listener();
}

onJoin(() => outsideAsyncContext(() => listen(wakeCount())));
