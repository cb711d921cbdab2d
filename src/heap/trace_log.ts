/**
 * The log that every thread writes events to while a trace is being taken. `inspect/` reads it.
 *
 * It is a BYTES cell, which the registry keeps alive and `TRACE_LOG` names. A writer reads that word and writes its
 * event in one heap operation, so a log that has just been closed is not freed under it. It claims a place by adding
 * to `CURSOR`, and stores the event's kind last: a place whose kind is 0 is skipped. So the order of the log agrees
 * with what caused what, whatever the threads' clocks say.
 */

import { sharedNow } from "../platform/shared_clock.ts";
import { runtimeThreadId } from "../platform/threads/threads.ts";
import { TRACE_LOG } from "./layout.ts";
import { f64, i32 } from "./memory.ts";
import { threadId } from "./threads/table.ts";

/** The words of the log's cell: the number of places that have been claimed, and the number that it has. */
export const CURSOR = 2;
export const CAPACITY = 3;
export const FIRST_EVENT = 2;
export const EVENT_SLOTS = 4;

// The words of an event, after its first slot, which is its time.
export const KIND = 2;
export const THREAD = 3;
export const RUNTIME_THREAD = 4;
export const SUBJECT = 5;
export const DETAIL = 6;
/** The registry entry whose name is `NAME_PREFIX` and the event's, or 0. */
export const NAME = 7;
export const NAME_PREFIX = "trace:name:";

// The kinds of event. A task's subject is its record, and a wait's is its queue.
export const TASK_SUBMITTED = 1;
/** Its name is the pool's, a line break, and the task's. Its detail is 1 if the thread is a worker of that pool. */
export const TASK_STARTED = 2;
/** Its function has returned a promise. */
export const TASK_AWAITS = 3;
/** Its detail is 1 if the task has failed. */
export const TASK_ENDED = 4;
export const TASK_DELIVERED = 5;
/** The detail of these three tells a thread's waits apart. */
export const WAIT_BEGAN = 6;
export const ASYNC_WAIT_BEGAN = 7;
export const WAIT_ENDED = 8;
/** Its detail is the thread that is woken. */
export const WAITER_WOKEN = 9;
/**
 * It is written at the end. Its subject is the pause in microseconds, and its detail the slots that are left in use.
 */
export const COLLECTED = 10;

/** Whether a trace is being taken. Ask this before each call of `logEvent`. */
export function isTracing(): boolean {
  return i32[TRACE_LOG] !== 0;
}

/** Logs an event if a trace is being taken. In an operation, or in a collection. */
export function writeEvent(kind: number, subject: number, detail: number, name = 0): void {
  const log = Atomics.load(i32, TRACE_LOG);
  // Looking first keeps the cursor of a trace that is never stopped from overflowing.
  if (log === 0 || i32[log * 2 + CURSOR] > i32[log * 2 + CAPACITY]) return;
  const index = Atomics.add(i32, log * 2 + CURSOR, 1);
  if (index >= i32[log * 2 + CAPACITY]) return;
  const event = log + FIRST_EVENT + index * EVENT_SLOTS;
  f64[event] = sharedNow();
  i32.set([threadId, runtimeThreadId, subject, detail, name], event * 2 + THREAD);
  Atomics.store(i32, event * 2 + KIND, kind);
}
