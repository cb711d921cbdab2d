/** Loading has one rule: a thread imports the module that exposed what it needs. */

import { type CodedError, withCode } from "../../platform/errors.ts";
import { fingerprintOf } from "../../platform/modules/fingerprints.ts";
import { mayBeGuarded } from "../../platform/modules/entry_guard.ts";
import { isInlineProgram } from "../../platform/modules/locations.ts";
import { entryUrl, importModule, importModuleNow } from "../../platform/modules/import.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { ADDON_SCHEME, importAddon, importAddonNow } from "./addons.ts";
import {
  addStandIn,
  BUILTIN_URL,
  type Exposable,
  exposureCount,
  exposureOf,
  findExport,
  isUnwantedChange,
  loadedFingerprint,
  loaderOf,
  type Origin,
  originOf,
} from "./exports.ts";

const GUARD_ADVICE = "Move the exposed code to a module of its own, or put the rest of the file inside " +
  "`if (isHostThread) { ... }`";

/** The heap was full, or the development server that compiles the module was blocked. */
const PASSING_FAILURES = ["ERR_HEAP_FULL", "ERR_DEADLOCK"];

const imports = new Map<string, Promise<unknown>>();
/** For each import that has failed or is under way, the ordinals of what was exposed during it. */
const unfinished = new Map<string, { from: number; to: number }>();
const standIns = new Map<number, Exposable>();

/** The modules that this thread has begun to import for other threads' sake, and that are not yet done. */
export const modulesLoading: Set<string> = new Set();

/** Whether an import has failed here for a reason that may pass. The module keeps that error for the thread's life. */
export let hasSpoiledModule = false;

/** Imports the module `url` once. */
export function loadModule(url: string): Promise<unknown> {
  let loading = imports.get(url);
  if (loading === undefined) {
    modulesLoading.add(url);
    const span = { from: exposureCount, to: Infinity };
    unfinished.set(url, span);
    const imported = url.startsWith(ADDON_SCHEME)
      ? importAddon(url)
      : importModule(url, loaderOf(url)).catch(blameEntry);
    imported.then(() => unfinished.delete(url), (error) => {
      span.to = exposureCount;
      hasSpoiledModule ||= PASSING_FAILURES.includes(Object(error).code);
    });
    imports.set(url, loading = imported.finally(() => modulesLoading.delete(url)));
  }
  return loading;
}

/** Explains the failure of a module that imports the entry file. The entry's own error seldom points to that cause. */
function blameEntry(cause: unknown): never {
  const entry = entryUrl();
  const { code, stack } = Object(cause) as Partial<CodedError>;
  if (isHostThread || entry === undefined || code === "ERR_UNGUARDED_ENTRY" || mayBeGuarded(entry)) throw cause;
  // Bun's stacks have paths, and the others' have URLs.
  if (![entry, decodeURIComponent(new URL(entry).pathname)].some((name) => stack?.includes?.(`${name}:`))) throw cause;
  const message = `Cannot load a task: its module imports the entry file ${entry}, which ran again in a pool thread ` +
    `and failed. Move what it imports to a module of its own, or put the rest of the file inside \`if (isHostThread) { ... }\``;
  throw withCode("ERR_UNGUARDED_ENTRY", new Error(message, { cause }));
}

/** Whether this thread has finished trying to import `url`, with or without success. */
export function hasTriedModule(url: string): boolean {
  return imports.has(url) && !modulesLoading.has(url);
}

/**
 * As `findExport`, but it gives nothing while the rest of the module's top level may have thrown or may be yet to run.
 * That applies to everything that was exposed during an unfinished import, until its own module has been imported.
 */
export function findReadyExport(cell: number): Exposable | undefined {
  const value = findExport(cell);
  if (value === undefined || unfinished.size === 0 || isHostThread) return value;
  const { url, ordinal } = exposureOf(value)!;
  if (url === BUILTIN_URL || (imports.has(url) && !unfinished.has(url))) return value;
  for (const { from, to } of unfinished.values()) {
    if (ordinal >= from && ordinal < to && mayLoad(originOf(cell))) return undefined;
  }
  return value;
}

/** Resolves to this thread's value for the export `cell`, once its module has run to its end. */
export async function loadExport(cell: number): Promise<Exposable> {
  const origin = originOf(cell);
  if (findReadyExport(cell) === undefined) {
    throwIfRefused(origin);
    await loadModule(origin.url);
  }
  return requireExport(cell, origin);
}

/** As `loadExport`, without yielding, where the runtime can. Call it outside heap operations. */
export function loadExportNow(cell: number): Exposable {
  const origin = originOf(cell);
  if (findExport(cell) === undefined) {
    throwIfRefused(origin);
    const wasLoading = modulesLoading.has(origin.url);
    modulesLoading.add(origin.url);
    try {
      if (origin.url.startsWith(ADDON_SCHEME)) importAddonNow(origin.url);
      else importModuleNow(origin.url, loaderOf(origin.url));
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

function requireExport(cell: number, origin: Origin): Exposable {
  const value = findExport(cell);
  if (value !== undefined) return value;
  const { url, key } = origin;
  throwIfChanged(origin, loadedFingerprint(url, key));
  throw withCode(
    "ERR_NOT_EXPOSED",
    new Error(
      `Cannot find ${key}: importing ${url} in this thread did not expose it. ` +
        "Call expose() at the module's top level, outside any `if (isHostThread)`",
    ),
  );
}

/** Whether this thread may import the module of `origin` without running the program a second time. */
export function mayLoad({ url, isEntry }: Origin): boolean {
  if (isInlineProgram(url)) return false;
  // Only in the pool does the guard keep the rest of the file from running.
  return !isEntry || (!isHostThread && mayBeGuarded(url));
}

function throwIfRefused(origin: Origin): void {
  if (mayLoad(origin)) return throwIfChanged(origin, fingerprintOf(origin.url));
  const { key, url } = origin;
  const reason = isInlineProgram(url)
    ? "a program that is not a file, which no other thread can import"
    : `the program ${url}, and importing that in another thread would run all of it again`;
  const advice = isHostThread || isInlineProgram(url) ? "Move the exposed code to a module of its own" : GUARD_ADVICE;
  throw withCode("ERR_UNGUARDED_ENTRY", new Error(`Cannot load ${key}: it is exposed by ${reason}. ${advice}`));
}

function throwIfChanged({ key, url, fingerprint }: Origin, here: number): void {
  if (!isUnwantedChange(fingerprint, here)) return;
  const message = `Cannot load ${key}: ${url} has changed since the program loaded it, so threads would run ` +
    "different code. Restart the program";
  throw withCode("ERR_MODULE_CHANGED", new Error(message));
}

/** The error for a module that starts work of its own while a pool thread is importing it. */
export function unguardedModule(action: string): CodedError {
  const message = `Cannot ${action} while a pool thread is importing ${[...modulesLoading].join(" and ")}: ` +
    `the top level of a task's module, and of what it imports, runs again in every thread. ${GUARD_ADVICE}`;
  return withCode("ERR_UNGUARDED_ENTRY", new Error(message));
}
