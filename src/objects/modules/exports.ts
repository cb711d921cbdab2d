/**
 * The functions and classes that modules have exposed, and their process-wide names.
 *
 * An **export** is a registry entry, made when the value is first stored or sent, and permanent. Its name is the
 * module's URL, the key, and two numbers that tell apart the values that share both, as in a bundle: a hash of the
 * source text, and a count of the earlier ones with the same hash. Last comes the fingerprint of the module's file,
 * so that a thread never answers with code from another version of it. A name never changes, so it is read with no
 * operation. The entry's value is a class's shape.
 */

import { i32 } from "../../heap/memory.ts";
import { ensureEntry, ENTRY_WORDS, entryName, hashString } from "../../heap/registry.ts";
import { differ } from "../../platform/modules/fingerprints.ts";
import { isTestFile, LIBRARY_URL } from "../../platform/modules/locations.ts";
import { entryUrl } from "../../platform/modules/import.ts";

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

interface Exposure {
  readonly url: string;
  readonly key: string;
  readonly isMain: boolean | undefined;
  readonly fingerprint: number;
  readonly value: Exposable;
  /** `exposureCount` when it was made. */
  readonly ordinal: number;
  /** Its registry entry, or 0 until that is needed. */
  cell: number;
}

type Name = [url: string, key: string, hash: number, twin: number, fingerprint: number];

const byValue = new Map<Exposable, Exposure>();
const byName = new Map<string, Exposure[]>();
const byCell = new Map<number, Exposable>();
const names = new Map<number, Name>();

/** Raised by each new exposure, so that what was missing can be looked for again. */
export let exposureCount = 0;

/** Records that the module `url` exposes `value` as `key`. `isMain` is the module's `import.meta.main`. */
export function addExposure(url: string, key: string, value: Exposable, isMain?: boolean, fingerprint = 0): void {
  const namesakes = byName.get(`${url} ${key}`) ?? [];
  if (namesakes.some((other) => other.value === value)) return;
  const exposure = { url, key, isMain, fingerprint, value, ordinal: exposureCount, cell: 0 };
  byName.set(`${url} ${key}`, [...namesakes, exposure]);
  if (!byValue.has(value)) byValue.set(value, exposure);
  exposureCount++;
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

/** The export of `value`, which must be exposed. In an operation. */
export function ensureExport(value: Exposable): number {
  const exposure = byValue.get(value)!;
  if (exposure.cell !== 0) return exposure.cell;
  const { url, key, isMain, fingerprint } = exposure;
  const hash = hashOf(value);
  const name: Name = [url, key, hash, twinsOf(url, key, hash).indexOf(exposure), fingerprint];
  const cell = ensureEntry(EXPORT_PREFIX + JSON.stringify(name));
  // Only ever raised, by any thread that knows the module to be the entry.
  if (url !== BUILTIN_URL && (isMain || url === entryUrl() || isTestFile(url))) {
    Atomics.store(i32, (cell + ENTRY_WORDS) * 2, 1);
  }
  byCell.set(cell, value);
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
  if (exposure === undefined || differ(exposure.fingerprint, fingerprint)) return undefined;
  byCell.set(cell, exposure.value);
  return exposure.value;
}

function nameOf(cell: number): Name {
  let name = names.get(cell);
  if (name === undefined) names.set(cell, name = JSON.parse(entryName(cell).slice(EXPORT_PREFIX.length)) as Name);
  return name;
}

function twinsOf(url: string, key: string, hash: number): Exposure[] {
  return byName.get(`${url} ${key}`)?.filter((exposure) => hashOf(exposure.value) === hash) ?? [];
}

function hashOf(value: Exposable): number {
  return hashString(Function.prototype.toString.call(value));
}
