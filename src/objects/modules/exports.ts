/**
 * The functions and classes that modules have exposed, and their process-wide names.
 *
 * An **export** is a registry entry, made when the value is first stored or sent, and permanent. Its name is the
 * module's URL, the key, and two numbers that tell apart the values that share both, as in a bundle: a hash of the
 * source text, and a count of the earlier ones with the same hash. Next comes the fingerprint of the module's file,
 * so that a thread never answers with code from another version of it, and last the loader that the module needs.
 * A name never changes, so it is read with no
 * operation. The entry's value is a class's shape.
 *
 * When a module runs again, its new exposures replace the old ones, and older exports lead to the new values.
 */

import { i32 } from "../../heap/memory.ts";
import { ensureEntry, ENTRY_WORDS, entryName, hashString } from "../../heap/registry.ts";
import { differ } from "../../platform/modules/fingerprints.ts";
import { isTestFile, LIBRARY_URL } from "../../platform/modules/locations.ts";
import { entryUrl } from "../../platform/modules/import.ts";
import type { ModuleLoader } from "../../platform/modules/loaders.ts";
import { hasReloaded } from "../../platform/modules/reloads.ts";

// deno-lint-ignore ban-types
export type Exposable = Function;

/** The "module" of the library's own classes, which every thread has. */
export const BUILTIN_URL = "sendable:";
export const EXPORT_PREFIX = "export:";

/** Where an export comes from. */
export interface Origin {
  readonly url: string;
  readonly key: string;
  /** Whether the module is the program's entry file, or a file of tests. */
  readonly isEntry: boolean;
  readonly fingerprint: number;
}

/** What is known of a module as it exposes its values. The library's own modules need none of it. */
export interface ModuleFacts {
  /** The module's `import.meta.main`. */
  readonly isMain?: boolean;
  readonly fingerprint?: number;
  readonly loader?: ModuleLoader;
  /** See `evaluationOf`. */
  readonly evaluation?: unknown;
}

interface Exposure extends ModuleFacts {
  readonly url: string;
  readonly key: string;
  readonly value: Exposable;
  /** The value that `exposureCount` had when this exposure was made. */
  readonly ordinal: number;
  /** Its registry entry, or 0 until that is needed. */
  cell: number;
}

type Name = [url: string, key: string, hash: number, twin: number, fingerprint: number, loader: ModuleLoader | null];

const byValue = new WeakMap<Exposable, Exposure>();
const byName = new Map<string, Exposure[]>();
const byCell = new Map<number, Exposable>();
const names = new Map<number, Name>();
const loaders = new Map<string, ModuleLoader>();

/** The number of exposures so far. When it changes, an export that was missing is worth looking for again. */
export let exposureCount = 0;

/** Records that the module `url` exposes `value` as `key`. */
export function addExposure(url: string, key: string, value: Exposable, facts?: ModuleFacts): void {
  const namesakes = byName.get(`${url} ${key}`) ?? [];
  if (namesakes.some((other) => other.value === value)) return;
  const exposure = { ...facts, url, key, value, ordinal: exposureCount, cell: 0 };
  byName.set(`${url} ${key}`, [...namesakes, exposure]);
  if (!byValue.has(value)) byValue.set(value, exposure);
  exposureCount++;
}

/**
 * Makes way for `value` if an earlier evaluation of the module `url` exposed another as `key`, and returns that one.
 * It can still be stored and run, but its name now leads to the new value.
 */
export function withdrawOlder(url: string, key: string, value: Exposable, evaluation: unknown): Exposable | undefined {
  const older = byName.get(`${url} ${key}`)?.[0];
  if (older === undefined || older.evaluation === evaluation || older.value === value) return undefined;
  byName.delete(`${url} ${key}`);
  for (const cell of byCell.keys()) if (nameOf(cell)[0] === url && nameOf(cell)[1] === key) byCell.delete(cell);
  return older.value;
}

/** Makes `standIn` count as the export `cell`, whose module this thread has not loaded. */
export function addStandIn(standIn: Exposable, cell: number): void {
  const { url, key, fingerprint } = originOf(cell);
  byValue.set(standIn, { url, key, isMain: false, fingerprint, value: standIn, ordinal: -1, cell });
}

/** Whether `value` is an exposed function or class. */
export function isExposed(value: unknown): boolean {
  return byValue.has(value as Exposable);
}

/** Where, as what and when `value` was exposed in this thread. */
export function exposureOf(value: unknown): Pick<Exposure, "url" | "key" | "ordinal"> | undefined {
  return byValue.get(value as Exposable);
}

/** The values that this thread has exposed under `key`, in any module. */
export function exposedAs(key: string): Exposable[] {
  const exposures = [...byName.values()].flat().filter((exposure) => exposure.key === key);
  return [...new Set(exposures.map((exposure) => exposure.value))];
}

/** The export of `value`, or 0 if it has none yet or is not exposed. It needs no operation. */
export function knownExport(value: Exposable): number {
  return byValue.get(value)?.cell ?? 0;
}

/** The export of `value`, which must be exposed. Call it inside a heap operation. */
export function ensureExport(value: Exposable): number {
  const exposure = byValue.get(value)!;
  if (exposure.cell !== 0) return exposure.cell;
  const { url, key, isMain, fingerprint = 0, loader = null } = exposure;
  const hash = hashOf(value);
  const twin = twinsOf(url, key, hash).indexOf(exposure);
  const name: Name = [url, key, hash, Math.max(twin, 0), fingerprint, loader];
  const cell = ensureEntry(EXPORT_PREFIX + JSON.stringify(name));
  // Any thread that knows the module to be the entry sets this word, and none clears it.
  if (url !== BUILTIN_URL && (isMain || url === entryUrl() || isTestFile(url))) {
    Atomics.store(i32, (cell + ENTRY_WORDS) * 2, 1);
  }
  // A value that has been withdrawn has no place among its namesakes, and must not hide the one that replaced it.
  if (twin >= 0) byCell.set(cell, value);
  return exposure.cell = cell;
}

/** This thread's value for the export `cell`, or `undefined` if its module has not exposed it here. */
export function findExport(cell: number): Exposable | undefined {
  return byCell.get(cell) ?? matchExport(cell);
}

/** Where the export `cell` comes from. */
export function originOf(cell: number): Origin {
  const [url, key, , , fingerprint] = nameOf(cell);
  return { url, key, fingerprint, isEntry: Atomics.load(i32, (cell + ENTRY_WORDS) * 2) !== 0 };
}

/** The loader that the module `url` needs, as far as the exports that this thread has met say. */
export function loaderOf(url: string): ModuleLoader | undefined {
  return loaders.get(url);
}

/** Whether two fingerprints of a module mean that threads would run different code by accident. */
export function isUnwantedChange(one: number, other: number): boolean {
  return !hasReloaded && differ(one, other);
}

/** The fingerprint that the module `url` had when it exposed `key` in this thread, or 0. */
export function loadedFingerprint(url: string, key: string): number {
  return byName.get(`${url} ${key}`)?.[0].fingerprint ?? 0;
}

function matchExport(cell: number): Exposable | undefined {
  const [url, key, hash, twin, fingerprint] = nameOf(cell);
  const namesakes = byName.get(`${url} ${key}`) ?? [];
  // Threads may compile one module differently, as under a test runner, so the text counts only where it must.
  const isUnambiguous = namesakes.length === 1 && twin === 0 && url !== LIBRARY_URL;
  const exposure = isUnambiguous ? namesakes[0] : twinsOf(url, key, hash)[twin];
  if (exposure === undefined || isUnwantedChange(exposure.fingerprint ?? 0, fingerprint)) return undefined;
  byCell.set(cell, exposure.value);
  return exposure.value;
}

function nameOf(cell: number): Name {
  let name = names.get(cell);
  if (name !== undefined) return name;
  names.set(cell, name = JSON.parse(entryName(cell).slice(EXPORT_PREFIX.length)) as Name);
  const [url, , , , , loader] = name;
  if (loader !== null) loaders.set(url, loader);
  return name;
}

/** The exposures that have the same module, key and source text, and so can be told apart only by their order. */
function twinsOf(url: string, key: string, hash: number): Exposure[] {
  return byName.get(`${url} ${key}`)?.filter((exposure) => hashOf(exposure.value) === hash) ?? [];
}

function hashOf(value: Exposable): number {
  return hashString(Function.prototype.toString.call(value));
}
