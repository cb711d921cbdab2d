/** Starting a thread with no worker file, and what such a thread does before and after its main function. */

import {
  type MessagePort,
  receiveMessageOnPort,
  type ResourceLimits,
  SHARE_ENV,
  type Transferable,
  Worker,
} from "node:worker_threads";
import { outsideAsyncContext } from "../async_context.ts";
import { isOlderThan } from "../least_versions.ts";
import { isFirstCopy } from "../modules/copies.ts";
import { refuseUnguardedBundle } from "../modules/entry_guard.ts";
import { OPAQUE_BUNDLE_URL } from "../modules/locations.ts";
import { EXECUTABLE_URL } from "../modules/executable.ts";
import { entryUrl, readModuleText } from "../modules/import.ts";
import { bootstrapUrl, MAIN_KEY } from "./bootstrap.ts";
import { terminate } from "./interrupt.ts";
import { connectOutput, redirectOutput } from "./output.ts";
import { process, RUNTIME } from "../runtime.ts";
import { threadSetup } from "./thread_setup.ts";
import { BRIEF_KEY, type ThreadBrief, threadBrief } from "./threads.ts";
import { HEAP_FORMAT } from "../version.ts";

/**
 * Node stops a worker that reaches its memory limit, and grants it 16 MiB more to stop in. If one minor collection
 * promotes more than that, the whole process aborts. A third of the young generation can be promoted at once, so this
 * keeps it at Node 20's size: Node 24's is four times as large.
 */
const DEFAULT_LIMITS = { maxYoungGenerationSizeMb: 48 };

/**
 * Whether the runtime stops a thread that passes its `resourceLimits`. Bun ignores them. Deno must not be given any: if
 * the limit is passed in a promise's reaction, it drops the running code and tells nobody, so the task never settles.
 */
export const ENFORCES_RESOURCE_LIMITS: boolean = RUNTIME === "node";

/** How a thread wakes a parent that may be blocked: when it has output, or when it could not load the library. */
export interface Alarm {
  /** A thread that could not load the library sends `{ failure }` here. */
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
  resourceLimits?: ResourceLimits;
  /** Called once, when the thread has stopped; `error` is there if the runtime stopped it. */
  onExit(code: number, error: unknown): void;
}

/** A thread that has been started. It does not keep the process alive unless `ref` is called. */
export interface Thread {
  /** What `runtimeThreadId` is in it. */
  readonly runtimeId: number;
  ref(): void;
  unref(): void;
  /** Stops the thread wherever it is, if the runtime can: see `interrupt.ts`. */
  terminate(): void;
  /** The error that has stopped the thread, if any. It is for a parent that is blocked, and so hears no event. */
  readFailure(): unknown;
}

/**
 * All threads have one environment, as code that runs on one thread would. Jest gives each test file a copy in place of
 * the process's own, and Bun 1.3 cannot share one. There a thread gets what its parent's holds when it starts.
 */
function environmentForThread(): typeof SHARE_ENV | NodeJS.ProcessEnv {
  if (RUNTIME === "bun" && isOlderThan("1.4.0")) return { ...process.env };
  return RUNTIME === "node" && "JEST_WORKER_ID" in process.env ? process.env : SHARE_ENV;
}

/** Starts a thread. */
export function spawnThread(options: SpawnOptions): Thread {
  const { url, role, threadId, data, transfer, alarm, onExit } = options;
  const resourceLimits = { ...DEFAULT_LIMITS, ...options.resourceLimits };
  if (role === "pool") refuseUnguardedBundle();
  const setup = threadSetup();
  const output = connectOutput();
  const brief: ThreadBrief = {
    role,
    format: HEAP_FORMAT,
    threadId,
    setup,
    entry: entryUrl(),
    script: EXECUTABLE_URL && readModuleText(EXECUTABLE_URL),
    arguments: process.argv.slice(2),
    output: output.link,
    alarm,
    data,
  };
  const worker = outsideAsyncContext(() =>
    new Worker(bootstrapUrl(OPAQUE_BUNDLE_URL ?? url), {
      workerData: { [BRIEF_KEY]: brief },
      transferList: [...transfer, ...output.link ? [output.link.port] : []] as Transferable[],
      env: environmentForThread(),
      ...ENFORCES_RESOURCE_LIMITS && { resourceLimits },
    })
  );
  let failure: unknown;
  worker.on("error", (error) => failure = error);
  worker.once("exit", (code) => {
    output.close();
    onExit(code, failure);
  });
  // This comes after the listeners, since adding one can make the worker hold the process again.
  worker.unref();
  return {
    runtimeId: worker.threadId,
    ref: () => worker.ref(),
    unref: () => worker.unref(),
    terminate: () => terminate(worker),
    readFailure: () => (readEvents(worker), failure),
  };
}

/**
 * Has Node emit a worker's pending events now. A module given to `--require` or `--import` runs in the worker before
 * any of our code, so if it throws, only such an event says so. Node has no public way to read them while blocked.
 */
function readEvents(worker: Worker): void {
  const member = (holder: object, name: string) =>
    Reflect.get(worker, Object.getOwnPropertySymbols(holder).find((key) => key.description === name) ?? "");
  const [port, onMessage] = [member(worker, "kPort"), member(Worker.prototype, "kOnMessage")];
  if (RUNTIME !== "node" || !port || !onMessage) return;
  for (let next; (next = receiveMessageOnPort(port)) !== undefined;) onMessage.call(worker, next.message);
}

/** Whether the library started this thread and has yet to call its main function. A bundle's top level runs then. */
export let isBooting: boolean = threadBrief !== undefined;

/** Registers the function that a thread of `role` runs, with its brief's data, once the library has loaded. */
export function defineThreadMain(role: string, main: (data: never) => void): void {
  if (threadBrief?.role !== role || !isFirstCopy) return;
  const { data, output, alarm } = threadBrief;
  if (output !== undefined) redirectOutput(output, () => alarm && raise(alarm));
  makeDenoExitFinal();
  (globalThis as Record<symbol, unknown>)[Symbol.for(MAIN_KEY)] ??= () => {
    isBooting = false;
    main(data as never);
  };
}

function raise({ words, indexes }: Alarm): void {
  for (const index of indexes) {
    Atomics.add(words, index, 1);
    Atomics.notify(words, index);
  }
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
  // If the program has a handler of its own in this thread, that one deals with the error.
  process.on("uncaughtException", (error) => {
    if (process.listenerCount("uncaughtException") > 1 || justReported.includes(error)) return;
    if (justReported.push(error) === 1) queueMicrotask(() => justReported.length = 0);
    report(error, false);
  });
  process.on("unhandledRejection", (error) => process.listenerCount("unhandledRejection") > 1 || report(error, true));
}
