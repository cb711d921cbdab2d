import { BusinessError, configure, parallel, taskpool } from "../../../mod.ts";
import { assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { countDown, createLatch, waitForAsync } from "../../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";

export const CANCELED = "taskpool:: task has been canceled";

export function throwsCode(action, code, text = "") {
  const error = assertThrows(action, BusinessError, text);
  assertEquals(error.code, code, `${error.code} in place of ${code}: ${error.message}`);
  return error;
}

export async function rejectsCode(promise, code, text = "") {
  const error = await assertRejects(() => promise, BusinessError, text);
  assertEquals(error.code, code, `${error.code} in place of ${code}: ${error.message}`);
  return error;
}

/** A promise's result, or its error's code. Calling this at once keeps a rejection from being unhandled. */
export const outcomeOf = (promise) => promise.catch((error) => error.code);

export async function restart(maxThreads) {
  await parallel.shutdown();
  configure({ maxThreads });
}

/** A task that runs until `release()`. `started()` waits until it has begun. */
export function blocker(func = tasks.block, ...more) {
  const [started, release] = [createLatch(), createLatch()];
  const task = new taskpool.Task(func, started, release, ...more);
  return { task, started: () => waitForAsync(started), release: () => countDown(release) };
}

/** Keeps a pool of one thread busy while `action` runs, and returns what that returns. */
export async function whileHeld(action) {
  const { task, started, release } = blocker();
  const holder = taskpool.execute(task);
  await started();
  try {
    return await action();
  } finally {
    release();
    await holder;
  }
}
