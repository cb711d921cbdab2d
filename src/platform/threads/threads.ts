/** Who this thread is, what it inherited, and how the ends of threads are heard. */

import { types } from "node:util";
import * as workerThreads from "node:worker_threads";
import { isOlderThan } from "../least_versions.ts";
import { process, RUNTIME } from "../runtime.ts";
import { HEAP_FORMAT } from "../version.ts";
import type { OutputLink } from "./output.ts";
import type { Alarm } from "./spawn.ts";

/** A thread's **brief** is what the library passes in `workerData` when it starts that thread. */
export interface ThreadBrief {
  /** Which of the library's main loops the thread runs, such as "pool". */
  role: string;
  /** The heap format of the copy of the library that started it. Other formats take it for the program's thread. */
  format: number;
  /** The id that its parent reserved for it in the heap. */
  threadId: number;
  /** See `addThreadSetup`. */
  setup: readonly string[];
  /** The URL of the program's entry file, if it has one. */
  entry: string | undefined;
  /** The text of the program, if that is a single executable. */
  script: string | undefined;
  /** The program's arguments, from `process.argv[2]` on. */
  arguments: string[];
  output: OutputLink | undefined;
  alarm: Alarm | undefined;
  /** Whatever the role needs. */
  data: unknown;
}

/** The key of the brief in `workerData`. */
export const BRIEF_KEY = "sendable:thread";

const anyBrief: ThreadBrief | undefined = workerThreads.workerData?.[BRIEF_KEY];

/** This thread's brief, or `undefined` if the library did not start it. */
export const threadBrief: ThreadBrief | undefined = anyBrief?.format === HEAP_FORMAT ? anyBrief : undefined;

/** Whether this thread is outside every pool. It is false in the threads that run tasks, and true in all others. */
export const isHostThread: boolean = anyBrief?.role !== "pool";

/** The runtime's own number for this thread, as a `Worker`'s `threadId` gives it to the parent. */
export const runtimeThreadId: number = workerThreads.threadId;

/** Whether this is the process's main thread. No bundle may hold the runtime's name for that: `entry_guard.ts`. */
export const isFirstThread: boolean = runtimeThreadId === 0;

/** The value that this thread's ancestors had given to `bequeath` under `key` when it was started. */
export function inherit(key: string): unknown {
  return workerThreads.getEnvironmentData(key);
}

/** Leaves `value` under `key` for every worker that is started from now on, by anyone. */
export function bequeath(key: string, value: object): void {
  workerThreads.setEnvironmentData(key, value);
}

/** Calls `listener` when this thread ends by itself. `isLast` says that no more of the program's code will run. */
export function onOwnExit(listener: (code: number, isLast: boolean) => void): void {
  function onExit(code: number): void {
    // Code can run after the last listener. On Deno the statements after `Deno.exit` in a worker do, and on Node the
    // rest of an async listener does.
    const listeners = process.listeners("exit");
    const goesOn = RUNTIME === "deno"
      ? isInsideDenoExit()
      : RUNTIME === "node" && listeners.some(types.isAsyncFunction);
    listener(code, listeners.at(-1) === onExit && !goesOn);
  }
  process.on("exit", onExit);
  if (RUNTIME === "bun" && runtimeThreadId !== 0 && isOlderThan("1.4.0")) emitExitByHand();
}

/** Bun 1.3 calls the exit listeners only of the first thread in the process that exits. */
function emitExitByHand(): void {
  const { exit } = process;
  process.exit = (code) => {
    const listeners = process.listeners("exit");
    process.removeAllListeners("exit");
    for (const listener of listeners) listener(Number(code ?? process.exitCode ?? 0));
    return exit.call(process, code);
  };
}

function isInsideDenoExit(): boolean {
  return /\bObject\.exit\b|\bDeno\.exit\b/.test(new Error().stack ?? "");
}

/**
 * Calls `listener` with the runtime's id of each worker that this thread starts from now on, once it has certainly
 * stopped. That never happens on Deno, where `exit` follows `terminate()` while the worker may still be running.
 */
export function onWorkerStopped(listener: (runtimeThreadId: number) => void): void {
  if (RUNTIME === "deno") return;
  process.on("worker", (worker) => {
    const id = worker.threadId;
    worker.once?.("exit", () => listener(id));
  });
}
