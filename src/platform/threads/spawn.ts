/**
 * Starting a thread with no worker file.
 *
 * The thread's first module is a `data:` URL, which imports one of the library's own modules and then calls the main
 * function that this registered for the thread's role. So it works from source, from a bundle and over HTTP alike.
 */

import { type MessagePort, type Transferable, Worker } from "node:worker_threads";
import { outsideAsyncContext } from "../async_context.ts";
import { isFirstCopy } from "../modules/copies.ts";
import { refuseUnguardedBundle } from "../modules/entry_guard.ts";
import { OPAQUE_BUNDLE_URL } from "../modules/locations.ts";
import { entryUrl } from "../modules/import.ts";
import { writeOutputAtOnce } from "./output.ts";
import { process, RUNTIME } from "../runtime.ts";
import { threadSetup } from "./thread_setup.ts";
import { BRIEF_KEY, type ThreadBrief, threadBrief } from "./threads.ts";
import { HEAP_FORMAT } from "../version.ts";

const MAIN_KEY = "sendable:main";

/**
 * Node stops a worker that reaches its memory limit, and grants it 16 MiB more to stop in. If one minor collection
 * promotes more than that, the whole process aborts. A third of the young generation can be promoted at once, so this
 * keeps it at Node 20's size: Node 24's is four times as large.
 */
const RESOURCE_LIMITS = RUNTIME === "node" ? { resourceLimits: { maxYoungGenerationSizeMb: 48 } } : {};

/** How a thread that could not load the library says so, to a parent that may be blocked and hear no event. */
export interface Alarm {
  /** Is sent `{ failure }`. */
  port: MessagePort;
  /** Each of `indexes` in `words` is then raised and notified. */
  words: Int32Array;
  indexes: number[];
}

export interface SpawnOptions {
  /** The module that calls `defineThreadMain` for `role`. */
  url: string;
  role: string;
  threadId: number;
  data: unknown;
  transfer: object[];
  alarm?: Alarm;
  /** Called once, when the thread has stopped; `error` is there if the runtime stopped it. */
  onExit(code: number, error: unknown): void;
}

/** A thread that has been started. It does not keep the process alive unless `ref` is called. */
export interface Thread {
  ref(): void;
  unref(): void;
}

function bootstrap(url: string): string {
  return `import { workerData } from "node:worker_threads";
const { setup, arguments: args, alarm } = workerData[${JSON.stringify(BRIEF_KEY)}];
process.argv.splice(1, Infinity, "sendable-thread", ...args);
(async () => {
  for (const url of setup) await import(url);
  await import(${JSON.stringify(url)});
  globalThis[Symbol.for(${JSON.stringify(MAIN_KEY)})]();
})().catch((error) => {
  if (!alarm) throw error;
  alarm.port.postMessage({ failure: { message: String(error?.message ?? error), code: error?.code } });
  for (const index of alarm.indexes) Atomics.add(alarm.words, index, 1), Atomics.notify(alarm.words, index);
  process.exit(1);
});`;
}

/** Starts a thread. */
export function spawnThread({ url, role, threadId, data, transfer, alarm, onExit }: SpawnOptions): Thread {
  if (role === "pool") refuseUnguardedBundle();
  const setup = threadSetup();
  const brief: ThreadBrief = {
    role,
    format: HEAP_FORMAT,
    threadId,
    setup,
    entry: entryUrl(),
    arguments: process.argv.slice(2),
    data,
  };
  const worker = outsideAsyncContext(() =>
    new Worker(new URL(`data:text/javascript,${encodeURIComponent(bootstrap(OPAQUE_BUNDLE_URL ?? url))}`), {
      workerData: { [BRIEF_KEY]: { ...brief, alarm } },
      transferList: transfer as Transferable[],
      ...RESOURCE_LIMITS,
    })
  );
  let failure: unknown;
  worker.on("error", (error) => failure = error);
  worker.once("exit", (code) => onExit(code, failure));
  // After the listeners, since adding one can undo it.
  worker.unref();
  return worker;
}

/** True in a thread of the library's until its main function is called: a bundle's top level runs before that. */
export let isBooting: boolean = threadBrief !== undefined;

/** Registers the function that a thread of `role` runs, with its brief's data, once the library has loaded. */
export function defineThreadMain(role: string, main: (data: never) => void): void {
  if (threadBrief?.role !== role || !isFirstCopy) return;
  const { data } = threadBrief;
  writeOutputAtOnce();
  makeDenoExitFinal();
  (globalThis as Record<symbol, unknown>)[Symbol.for(MAIN_KEY)] ??= () => {
    isBooting = false;
    main(data as never);
  };
}

/** Ends this thread, whatever it has pending. */
export function exitThread(code: number): never {
  return process.exit(code);
}

/** In a worker, `Deno.exit` returns and the code after it runs on, in a thread that is supposed to have ended. */
function makeDenoExitFinal(): void {
  const { Deno } = globalThis as { Deno?: { exit(code?: number): void } };
  if (Deno === undefined) return;
  const { exit } = Deno;
  Deno.exit = (code) => {
    Deno.exit = exit;
    process.exit(code);
  };
}

/** Sends this thread's uncaught exceptions and unhandled rejections to `report`, and keeps it running. */
export function catchStrayErrors(report: (error: unknown, isRejection: boolean) => void): void {
  // Node 24 emits the exception of a worker's timer twice in a row.
  const justReported: unknown[] = [];
  // A handler of the program's, in this thread, comes first.
  process.on("uncaughtException", (error) => {
    if (process.listenerCount("uncaughtException") > 1 || justReported.includes(error)) return;
    if (justReported.push(error) === 1) queueMicrotask(() => justReported.length = 0);
    report(error, false);
  });
  process.on("unhandledRejection", (error) => process.listenerCount("unhandledRejection") > 1 || report(error, true));
}
