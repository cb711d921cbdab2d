/**
 * The process's named values: exposed functions, `shared` values, named locks and runners. It is a root.
 *
 * A chained hash table, changed under `REGISTRY_LOCK` inside an operation. An **entry** is a LIST cell that never
 * moves, so its address is a process-wide id for its name. Each user of the registry begins its names with its own
 * word and a colon, and decides who may write the entry's value.
 *
 * Other cells and threads rely on those ids, so every entry stays in the table whenever its writer is cut off. Hence an
 * entry has two links, which successive tables use in turn: a larger one is built beside the old, and one store adopts
 * it.
 */

import { allocateList, lengthOf } from "./alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "./encoding.ts";
import { withSpinLock } from "./spin_lock.ts";
import { HASH_SEED, REGISTRY, REGISTRY_LOCK, REGISTRY_SIZE } from "./layout.ts";
import { f64, i32 } from "./memory.ts";
import { readText, textEquals, writeString } from "./strings.ts";

const NAME = 1;
const HASH = 2;
const EVEN_NEXT = 3;
/** The slot of an entry that holds its value, at first `undefined`. */
export const ENTRY_VALUE = 4;
/** A slot of two raw words, at first 0, for a spin lock or a state. */
export const ENTRY_WORDS = 5;
const ODD_NEXT = 6;
const ENTRY_SLOTS = 6;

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
  return withTable(() => cellOf(f64[linkTo(name)]));
}

/** The entry for `name`, which is made if there is none. In an operation. */
export function ensureEntry(name: string): number {
  return withTable(() => {
    const found = cellOf(f64[linkTo(name)]);
    if (found !== 0) return found;
    const entry = allocateList(ENTRY_SLOTS);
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
  withTable(() => {
    const link = linkTo(name);
    const entry = cellOf(f64[link]);
    if (entry === 0) return;
    f64[link] = f64[entry + nextSlot(i32[REGISTRY])];
    i32[REGISTRY_SIZE]--;
  });
}

/** The name of `entry`. In an operation. */
export function entryName(entry: number): string {
  return readText(cellOf(f64[entry + NAME]));
}

/** The entries whose names begin with `prefix`, in no order. In an operation. */
export function entriesWithPrefix(prefix: string): number[] {
  return withTable(() => allEntries().filter((entry) => entryName(entry).startsWith(prefix)));
}

function withTable<T>(action: () => T): T {
  return withSpinLock(REGISTRY_LOCK, () => {
    i32[REGISTRY] ||= allocateList(64);
    return action();
  });
}

function bucketOf(table: number, hash: number): number {
  return table + 1 + (hash & (lengthOf(table) - 1));
}

/** The slot of an entry that continues its chain in `table`. Each table is twice as long as the last. */
function nextSlot(table: number): number {
  return Math.clz32(lengthOf(table)) % 2 === 0 ? EVEN_NEXT : ODD_NEXT;
}

/** The slot that refers to the entry for `name`, or the empty one at the end of its chain. */
function linkTo(name: string): number {
  const next = nextSlot(i32[REGISTRY]);
  let link = bucketOf(i32[REGISTRY], hashString(name));
  for (let entry; (entry = cellOf(f64[link])) !== 0 && !textEquals(cellOf(f64[entry + NAME]), name);) {
    link = entry + next;
  }
  return link;
}

function insert(table: number, entry: number): void {
  const bucket = bucketOf(table, f64[entry + HASH]);
  f64[entry + nextSlot(table)] = f64[bucket];
  f64[bucket] = reference(entry, TAG_INTERNAL);
}

function allEntries(): number[] {
  const entries: number[] = [];
  const table = i32[REGISTRY];
  const next = nextSlot(table);
  for (let bucket = table + lengthOf(table); bucket > table; bucket--) {
    for (let entry = cellOf(f64[bucket]); entry !== 0; entry = cellOf(f64[entry + next])) entries.push(entry);
  }
  return entries;
}

function grow(): void {
  const table = allocateList(lengthOf(i32[REGISTRY]) * 2);
  const entries = allEntries();
  const oldNext = nextSlot(i32[REGISTRY]);
  for (const entry of entries) insert(table, entry);
  i32[REGISTRY] = table;
  // The old links would keep entries alive once they have been deleted.
  for (const entry of entries) f64[entry + oldNext] = RAW_UNDEFINED;
}
