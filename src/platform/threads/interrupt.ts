/** What each runtime has for stopping code that is running. Neither way runs a `finally`. */

import type { Worker } from "node:worker_threads";
import { builtinModule, process, RUNTIME } from "../runtime.ts";

/** Whether `Thread#terminate` stops running code. On Deno it only reports an exit, and the code runs on. */
export const CAN_TERMINATE: boolean = RUNTIME !== "deno";

/**
 * Tells `worker` to stop. Bun cannot interrupt a regular expression, so there the thread may run on for hours. Bun's
 * `terminate` also calls `ref` on the web worker inside, which `unref` cannot undo, and the process would wait as long.
 */
export function terminate(worker: Worker): void {
  if (RUNTIME !== "bun") return void worker.terminate();
  const { prototype } = (globalThis as unknown as { Worker: { prototype: { ref(): void } } }).Worker;
  const { ref } = prototype;
  worker.unref();
  prototype.ref = () => {};
  try {
    worker.terminate();
  } finally {
    prototype.ref = ref;
  }
}

const CALL_KEY = "sendable:timed call";
/** The longest timeout that `vm` takes, in milliseconds. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * Calls `action`, which must not throw, and stops it after `timeout` milliseconds. Returns whether it came to its end.
 */
export function callWithTimeout(action: () => void, timeout: number): boolean {
  const { runInThisContext } = builtinModule<typeof import("node:vm")>("node:vm");
  Reflect.set(globalThis, Symbol.for(CALL_KEY), action);
  try {
    runInThisContext(`globalThis[Symbol.for("${CALL_KEY}")]()`, {
      timeout: Math.min(Math.ceil(timeout), LONGEST_TIMEOUT),
    });
    return true;
  } catch (error) {
    if ((error as { code?: unknown }).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    return false;
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(CALL_KEY));
  }
}

/** Ends this thread as `terminate` would, with no `exit` listener called. */
export function terminateSelf(): never {
  process.removeAllListeners("exit");
  return process.exit(1);
}
