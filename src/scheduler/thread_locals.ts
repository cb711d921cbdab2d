/** Values of which each thread has its own, and disposing of them before it ends. */

import { i32 } from "../heap/memory.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { process } from "../platform/runtime.ts";
import { isHostThread } from "../platform/threads/threads.ts";
import { HAS_THREAD_LOCALS } from "./layout.ts";
import { ownMember } from "./members.ts";

/** For each value that this thread has yet to dispose of, oldest first, the function that does it. */
const disposers = new Set<() => Promise<unknown>>();
let disposal: Promise<void> | undefined;

/**
 * Returns a getter of this thread's own value, which `create` makes at first use. Call it at the top level of a module.
 * If `create` throws, or returns a promise that rejects, the next use tries again.
 *
 * ```ts
 * import { threadLocal } from "sendable";
 *
 * const scratch = threadLocal(() => new Uint8Array(2 ** 20));
 * scratch().fill(0);
 * ```
 *
 * @param create Makes the value. If it is async, the getter gives its promise.
 * @param dispose Is given the value, and is awaited before the thread ends. The newest value goes first.
 */
export function threadLocal<T>(create: () => T, dispose?: (value: Awaited<T>) => unknown): () => T {
  for (const given of dispose === undefined ? [create] : [create, dispose]) {
    if (typeof given === "function") continue;
    const message = `Cannot call threadLocal() with ${describeValue(given)}: pass functions, as in ` +
      "threadLocal(() => connect(), (connection) => connection.close())";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  let current: { value: T } | undefined;
  function make(): T {
    const made = current = { value: create() };
    async function disposeOfIt(): Promise<unknown> {
      forget();
      return dispose!(await made.value);
    }
    function forget(): void {
      disposers.delete(disposeOfIt);
      if (current === made) current = undefined;
    }
    if (made.value instanceof Promise) made.value.catch(forget);
    if (dispose !== undefined) addDisposer(disposeOfIt);
    return made.value;
  }
  return () => current === undefined ? make() : current.value;
}

function addDisposer(disposer: () => Promise<unknown>): void {
  // A worker disposes of its values as it retires. Any other thread ends when its event loop is empty.
  if (isHostThread && !process.listeners("beforeExit").includes(disposeThreadLocals)) {
    process.once("beforeExit", disposeThreadLocals);
  }
  if (ownMember !== 0) i32[ownMember * 2 + HAS_THREAD_LOCALS] = 1;
  disposers.add(disposer);
}

/** Whether this thread has a value to dispose of, or is in the middle of that. */
export function hasThreadLocals(): boolean {
  return disposers.size > 0 || disposal !== undefined;
}

/** Disposes of this thread's values, and reports a failure as a warning. A later use of one makes it again. */
export function disposeThreadLocals(): Promise<void> {
  return disposal ??= disposeInTurn().then(() => disposal = undefined);
}

async function disposeInTurn(): Promise<void> {
  // A disposer may use another value, and so make it. Two rounds see to that, and end even if values revive each other.
  for (let round = 0; round < 2; round++) {
    for (const disposer of [...disposers].reverse()) await disposer().catch(warnOfFailure);
  }
  disposers.clear();
}

function warnOfFailure(error: unknown): void {
  const detail = error instanceof Error ? error.stack : describeValue(error);
  process.emitWarning(`Disposing of a threadLocal value failed: ${detail}`, { code: "ERR_DISPOSE_FAILED" });
}
