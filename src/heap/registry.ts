/**
 * The process's named values: exposed functions, `shared` values, named locks and runners. It is a root.
 *
 * A chained hash table, changed under `REGISTRY_GUARD` inside an operation. An **entry** is a LIST cell that never
 * moves, so its address is a process-wide id for its name. Each user of the registry begins its names with its own
 * word and a colon, and decides who may write the entry's value.
 */

import { allocateList, lengthOf } from "./allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "./encoding.ts";
import { lockGuard, unlockGuard } from "./guard.ts";
import { HASH_SEED, REGISTRY, REGISTRY_GUARD, REGISTRY_SIZE } from "./layout.ts";
import { f64, i32 } from "./memory.ts";
import { readText, textEquals, writeString } from "./strings.ts";

const NAME = 1;
const HASH = 2;
const NEXT = 3;
/** The slot of an entry that holds its value, at first `undefined`. */
export const ENTRY_VALUE = 4;
/** A slot of two raw words, at first 0, for a guard or a state. */
export const ENTRY_WORDS = 5;

/** A hash of `value` that is the same in every thread, and that differs from one process to the next. */
export function hashString(value: string): number {
  let hash = i32[HASH_SEED];
  for (let index = 0; index < value.length; index++) {
    hash = Math.imul(hash ^ value.charCodeAt(index), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** The entry for `name`, or 0. In an operation. */
export function findEntry(name: string): number {
  return guarded(() => cellOf(f64[linkTo(name)]));
}

/** The entry for `name`, which is made if there is none. In an operation. */
export function ensureEntry(name: string): number {
  return guarded(() => {
    const found = cellOf(f64[linkTo(name)]);
    if (found !== 0) return found;
    const entry = allocateList(ENTRY_WORDS);
    f64[entry + NAME] = writeString(name);
    f64[entry + HASH] = hashString(name);
    f64[entry + ENTRY_WORDS] = 0;
    if (i32[REGISTRY_SIZE] >= lengthOf(i32[REGISTRY])) grow();
    insert(i32[REGISTRY], entry);
    i32[REGISTRY_SIZE]++;
    return entry;
  });
}

/** Removes the entry for `name`, if any. In an operation. */
export function deleteEntry(name: string): void {
  guarded(() => {
    const link = linkTo(name);
    const entry = cellOf(f64[link]);
    if (entry === 0) return;
    f64[link] = f64[entry + NEXT];
    i32[REGISTRY_SIZE]--;
  });
}

/** The name of `entry`. In an operation. */
export function entryName(entry: number): string {
  return readText(cellOf(f64[entry + NAME]));
}

/** The entries whose names begin with `prefix`, in no order. In an operation. */
export function entriesWithPrefix(prefix: string): number[] {
  return guarded(() => allEntries().filter((entry) => entryName(entry).startsWith(prefix)));
}

function guarded<T>(action: () => T): T {
  lockGuard(REGISTRY_GUARD);
  try {
    i32[REGISTRY] ||= allocateList(64);
    return action();
  } finally {
    unlockGuard(REGISTRY_GUARD);
  }
}

function bucketOf(table: number, hash: number): number {
  return table + 1 + (hash & (lengthOf(table) - 1));
}

/** The slot that refers to the entry for `name`, or the empty one at the end of its chain. */
function linkTo(name: string): number {
  let link = bucketOf(i32[REGISTRY], hashString(name));
  for (let entry; (entry = cellOf(f64[link])) !== 0 && !textEquals(cellOf(f64[entry + NAME]), name);) {
    link = entry + NEXT;
  }
  return link;
}

function insert(table: number, entry: number): void {
  const bucket = bucketOf(table, f64[entry + HASH]);
  f64[entry + NEXT] = f64[bucket];
  f64[bucket] = reference(entry, TAG_INTERNAL);
}

function allEntries(): number[] {
  const entries: number[] = [];
  const table = i32[REGISTRY];
  for (let bucket = table + lengthOf(table); bucket > table; bucket--) {
    for (let entry = cellOf(f64[bucket]); entry !== 0; entry = cellOf(f64[entry + NEXT])) entries.push(entry);
  }
  return entries;
}

function grow(): void {
  const table = allocateList(lengthOf(i32[REGISTRY]) * 2);
  for (const entry of allEntries()) insert(table, entry);
  i32[REGISTRY] = table;
}
