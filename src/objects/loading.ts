/** Loading has one rule: a thread imports the module that exposed what it needs. */

import { type CodedError, withCode } from "../runtime/errors.ts";
import { importModule, importModuleNow, LIBRARY_URL, readModuleText } from "../runtime/modules.ts";
import { isHostThread } from "../runtime/threads.ts";
import { ADDON_SCHEME, importAddon, importAddonNow } from "./addons.ts";
import { addStandIn, type Exposable, findExport, type Origin, originOf } from "./exports.ts";

const GUARD_ADVICE = "Move the exposed code to a module of its own, or put the rest of the file inside " +
  "`if (isHostThread) { ... }`";

const imports = new Map<string, Promise<unknown>>();
const standIns = new Map<number, Exposable>();

/** The modules that this thread has begun to import for other threads' sake, and that are not yet done. */
export const modulesLoading: Set<string> = new Set();

/** Imports the module `url` once. */
export function loadModule(url: string): Promise<unknown> {
  let loading = imports.get(url);
  if (loading === undefined) {
    modulesLoading.add(url);
    const imported = url.startsWith(ADDON_SCHEME) ? importAddon(url) : importModule(url);
    imports.set(url, loading = imported.finally(() => modulesLoading.delete(url)));
  }
  return loading;
}

/** Whether this thread has finished trying to import `url`, with or without success. */
export function hasTriedModule(url: string): boolean {
  return imports.has(url) && !modulesLoading.has(url);
}

/** Resolves to this thread's value for the export `cell`, importing its module if need be. */
export async function loadExport(cell: number): Promise<Exposable> {
  const origin = originOf(cell);
  if (findExport(cell) === undefined) {
    throwIfRefused(origin);
    await loadModule(origin.url);
  }
  return requireExport(cell, origin);
}

/** As `loadExport`, without yielding, where the runtime can. Outside operations. */
export function loadExportNow(cell: number): Exposable {
  const origin = originOf(cell);
  if (findExport(cell) === undefined) {
    throwIfRefused(origin);
    const wasLoading = modulesLoading.has(origin.url);
    modulesLoading.add(origin.url);
    try {
      if (origin.url.startsWith(ADDON_SCHEME)) importAddonNow(origin.url);
      else importModuleNow(origin.url);
    } catch (cause) {
      const message = `Cannot use ${origin.key}: this thread has not loaded ${origin.url}, and could not on demand. ` +
        "Import that module from the one that uses it";
      throw withCode("ERR_MODULE_NOT_LOADED", new Error(message, { cause }));
    } finally {
      if (!wasLoading) modulesLoading.delete(origin.url);
    }
  }
  return requireExport(cell, origin);
}

/** This thread's value for the export `cell` or, if it has none, a function that loads it when it is called. */
export function exportOrStandIn(cell: number): Exposable {
  return findExport(cell) ?? standIns.get(cell) ?? createStandIn(cell);
}

function createStandIn(cell: number): Exposable {
  function standIn(this: unknown, ...args: unknown[]): unknown {
    const real = loadExportNow(cell);
    return new.target ? Reflect.construct(real, args) : Reflect.apply(real, this, args);
  }
  Object.defineProperty(standIn, "name", { value: originOf(cell).key });
  addStandIn(standIn, cell);
  standIns.set(cell, standIn);
  return standIn;
}

function requireExport(cell: number, { url, key }: Origin): Exposable {
  const value = findExport(cell);
  if (value !== undefined) return value;
  throw withCode(
    "ERR_NOT_EXPOSED",
    new Error(
      `Cannot find ${key}: importing ${url} in this thread did not expose it. ` +
        "Call expose() at the module's top level, outside any `if (isHostThread)`",
    ),
  );
}

const guarded = new Map<string, boolean>();

/** Whether this thread may import the module of `origin` without running the program a second time. */
export function mayLoad({ url, isEntry }: Origin): boolean {
  if (!isEntry) return true;
  // Only in the pool does the guard keep the rest of the file from running.
  if (isHostThread) return false;
  if (!guarded.has(url)) {
    // In a bundle the guard's name proves nothing either way. The scheduler catches an unguarded one as it runs.
    guarded.set(url, url === LIBRARY_URL || /\bis(Host|Main)Thread\b/.test(readModuleText(url) ?? "isHostThread"));
  }
  return guarded.get(url)!;
}

function throwIfRefused(origin: Origin): void {
  if (mayLoad(origin)) return;
  const advice = isHostThread ? "Move the exposed code to a module of its own" : GUARD_ADVICE;
  const message = `Cannot load ${origin.key}: it is exposed by the entry file ${origin.url}, and importing that in ` +
    `another thread would run the whole program again. ${advice}`;
  throw withCode("ERR_UNGUARDED_ENTRY", new Error(message));
}

/** The error for a module that starts work of its own while a pool thread is importing it. */
export function unguardedModule(action: string): CodedError {
  const message = `Cannot ${action} while a pool thread is importing ${[...modulesLoading].join(" and ")}: ` +
    `the top level of a task's module, and of what it imports, runs again in every thread. ${GUARD_ADVICE}`;
  return withCode("ERR_UNGUARDED_ENTRY", new Error(message));
}
