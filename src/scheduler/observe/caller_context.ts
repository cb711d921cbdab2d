/**
 * The program's own context, such as a tracing span, carried from where a task is submitted to where it runs. The
 * scheduler names one module for that. Each thread loads it without yielding, since a submission cannot wait.
 */

import { readMessage, writeMessage } from "../../codec/message.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { load, store } from "../../objects/handles/slots.ts";
import { modulesLoading } from "../../objects/modules/loading.ts";
import { withCode } from "../../platform/errors.ts";
import { importModuleNow } from "../../platform/modules/import.ts";
import * as L from "../layout.ts";
import { scheduler } from "../members.ts";

interface ContextModule {
  capture(): unknown;
  run(captured: unknown, task: () => unknown): unknown;
}

const modules = new Map<string, ContextModule>();

/** This thread's instance of the context module `url`. Throws if it cannot be loaded, or is no such module. */
export function loadContextModule(url: string): ContextModule {
  if (modules.has(url)) return modules.get(url)!;
  const module = Object(loadNow(url));
  if (typeof module.capture !== "function" || typeof module.run !== "function") {
    const message = `Cannot use ${url} as the context: it must export the functions capture() and run(captured, task)`;
    throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
  }
  modules.set(url, module);
  return module;
}

function loadNow(url: string): unknown {
  const wasLoading = modulesLoading.has(url);
  modulesLoading.add(url);
  try {
    return importModuleNow(url);
  } catch (cause) {
    const message = `Cannot load ${url} as the context (${String(Object(cause).message).split("\n")[0]}). ` +
      "It must be a file that require() can load: with no top-level await, and apart from the one that calls configure";
    throw withCode("ERR_MODULE_NOT_LOADED", new Error(message, { cause }));
  } finally {
    if (!wasLoading) modulesLoading.delete(url);
  }
}

/** Names the context module for every thread and pool, or with `null` none. This thread must be a member. */
export function setContextModule(url: string | null): void {
  store(undefined, scheduler / 2 + L.CONTEXT_MODULE, url ?? 0);
}

/** Whether tasks carry a context. */
export function carriesContext(): boolean {
  return f64[(scheduler >> 1) + L.CONTEXT_MODULE] !== 0;
}

function currentModule(): ContextModule | undefined {
  const url = load(undefined, scheduler / 2 + L.CONTEXT_MODULE);
  return typeof url === "string" ? loadContextModule(url) : undefined;
}

/** Writes the caller's context in `record`, whose arguments must then be `PACKED`. */
export function captureContext(record: number): void {
  const slot = record + L.CAPTURED;
  f64[slot] = 0;
  const module = carriesContext() ? currentModule() : undefined;
  // The wrapper keeps the slot from being 0, whatever was captured.
  if (module === undefined || writeMessage(slot, { captured: module.capture() }, { label: "context" }) === undefined) {
    return;
  }
  const message = "Cannot send what the context's capture() returned: it holds a SharedArrayBuffer. Return plain data";
  throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

/** Whether the task `record` was submitted with a context. */
export function hasContext(record: number): boolean {
  return (i32[record * 2 + L.FLAGS] & L.COUNT_MASK) === L.PACKED && f64[record + L.CAPTURED] !== 0;
}

/** Calls `task` in the context that `record` carries. */
export function runInContext(record: number, task: () => unknown): unknown {
  const module = currentModule();
  if (module === undefined) return task();
  const { captured } = readMessage(record + L.CAPTURED) as { captured: unknown };
  let result: unknown;
  // A `run` that forgets to return the task's result must not lose it.
  return module.run(captured, () => result = task()) ?? result;
}
