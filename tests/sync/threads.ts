import { Worker } from "node:worker_threads";
import { Channel, pack } from "sendable";
import { i32 } from "../../src/heap/memory.ts";
import { recordOf, RESPONSIVE } from "../../src/heap/threads/table.ts";
import { inOperation } from "../../src/heap/operation.ts";
import { cellOfHandle } from "../../src/objects/handles/handles.ts";
import { nodesOf, spinLockOf, threadOf } from "../../src/sync/core/nodes.ts";
import { withSpinLock } from "../../src/heap/spin_lock.ts";
import { RECEIVERS } from "../../src/channel/state.ts";
import { assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { runtime, skipIf } from "../helpers/mod.ts";
import { until } from "../helpers/latch.ts";

/** Starts the job `name` in a new thread. `ended` resolves with its result or its error, once the thread is gone. */
export function startThread(name: string, ...args: unknown[]) {
  const worker = new Worker(new URL("./fixtures/thread.ts", import.meta.url), {
    workerData: { name, ticket: pack(args) },
  });
  const ended = new Promise((resolve) => {
    const outcome = {};
    worker.on("message", (result) => outcome.result = result).on("error", (error) => outcome.error = error);
    worker.on("exit", () => setImmediate(resolve, outcome));
  });
  return { worker, ended };
}

/** The result of the job `name`, run in a new thread. */
export async function inThread(name: string, ...args: unknown[]) {
  const { result, error } = await startThread(name, ...args).ended;
  if (error !== undefined) throw error;
  return result;
}

/** The threads in a lock's queue. Nothing public says when a thread has begun to wait, and tests must not guess. */
function threadsIn(lock: object): number[] {
  const cell = cellOfHandle(lock);
  const queues = lock instanceof Channel ? [cell + 1, cell + RECEIVERS] : [cell + 1];
  const threadsOf = (queue: number) => withSpinLock(spinLockOf(queue), () => nodesOf(queue).map(threadOf));
  return inOperation(() => queues.flatMap(threadsOf), lock);
}

export function waitersOf(lock: object): number {
  return threadsIn(lock).length;
}

export function untilWaiting(lock: object, count: number): Promise<void> {
  return until(() => waitersOf(lock) === count);
}

/** Waits until the first waiter is past the library's own steps, in which it would be wrong to terminate it. */
export function untilAsleep(lock: object): Promise<void> {
  return until(() => threadsIn(lock).some((id) => Atomics.load(i32, recordOf(id) + RESPONSIVE) === 1));
}

export function assertThrowsCode(action: () => unknown, code: string | number, text = ""): Error {
  const error = assertThrows(action, Error, text);
  assertEquals(error.code, code);
  return error;
}

export async function assertRejectsCode(promise: Promise<unknown>, code: string | number, text = ""): Promise<Error> {
  const error = await assertRejects(() => promise, Error, text);
  assertEquals(error.code, code);
  return error;
}

export const NEEDS_TERMINATE = skipIf(runtime === "deno", "Deno does not say when a terminated worker has stopped");
