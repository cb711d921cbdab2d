/**
 * The memory of a map or a set: a hash table that keeps insertion order, after Tyler Close's.
 *
 * The **store** is one LIST cell: entries in order of insertion, then the buckets, one word each. A bucket holds the
 * address of its newest entry, and each entry that of the next older one, so a chain only ever leads downwards. A
 * deleted entry is left as a hole until the store is rebuilt. Only a writer (see `collections/access.ts`) changes any
 * of this.
 *
 * Every entry has a **serial** number, higher than all before it. That lets an iterator find its place after a
 * rebuild, with no record of iterators anywhere.
 */

import { allocateList } from "../../heap/alloc/allocator.ts";
import {
  bitsOf,
  cellOf,
  RAW_EMPTY_STRING,
  RAW_HOLE,
  RAW_UNDEFINED,
  reference,
  TAG_BIGINT,
  TAG_BOX,
  TAG_INTERNAL,
  TAG_MASK,
  TAG_STRING,
} from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { decode } from "../../objects/handles/slots.ts";
import { consistently, reserveSlots } from "../access.ts";
import { allocateBuiltin } from "../common.ts";
import { hashKey, hashNumber, holdsKey } from "./keys.ts";

// Slots: the store, if there is one, and the last serial number given out.
const STORE = 2;
const LAST_SERIAL = 3;
// Words, from `cell * 2`.
/** The word of the first bucket, which is twice the address that entries end at; and the number of entries that fit. */
const BUCKETS = 8;
const CAPACITY = 9;
/** The address of the oldest entry that is not a hole, and the address for the next entry. */
const OLDEST = 10;
const NEXT_FREE = 11;
const SIZE = 12;

// An entry's slots, from its address, are its key, its value, its serial, and two words: its hash and its chain.
const VALUE = 1;
const SERIAL = 2;
const HASH = 6;
const CHAIN = 7;
const ENTRY_SLOTS = 4;

export const MAP_NAME = "SendableMap";
export const SET_NAME = "SendableSet";
export const EMPTY_TABLE: readonly number[] = [0, RAW_UNDEFINED, 0, 0, 0, 0];
/** The slot of an entry's value, from its address, which is the slot of its key. */
export const ENTRY_VALUE = VALUE;

const LEAST_CAPACITY = 4;
/** A store up to this capacity is kept however few entries it has. */
const ALWAYS_KEPT = 64;

/** The number of entries. */
export function tableSize(cell: number): number {
  return i32[cell * 2 + SIZE];
}

function capacityFor(size: number): number {
  return size <= LEAST_CAPACITY ? LEAST_CAPACITY : 2 ** (32 - Math.clz32(size - 1));
}

/** About how much a map or a set of `size` entries takes, apart from its keys and values. */
export function slotsForTable(size: number): number {
  return capacityFor(size) * (ENTRY_SLOTS + 0.5) + 8;
}

/** Returns the cell of a new map or set, by `name`, with room for `size` entries. In an operation. */
export function allocateTable(name: string, size: number): number {
  const cell = allocateBuiltin(name);
  reserve(cell, size);
  return cell;
}

/** The newest entry of the chain for `hash`, or 0. */
function chainFor(cell: number, hash: number): number {
  const capacity = i32[cell * 2 + CAPACITY];
  return capacity === 0 ? 0 : i32[i32[cell * 2 + BUCKETS] + (hash & (capacity - 1))];
}

/** The entry for `key`, whose hash is `hash`, or 0. It is safe on garbage. */
export function findKey(cell: number, key: unknown, hash: number): number {
  const words = i32;
  for (let entry = chainFor(cell, hash); entry > 0;) {
    if (words[entry * 2 + HASH] === hash && holdsKey(entry, key)) return entry;
    const next = words[entry * 2 + CHAIN];
    if (!(next < entry)) break;
    entry = next;
  }
  return 0;
}

/** Whether `count` entries can be added to the store as it is. */
export function hasSpace(cell: number, count: number): boolean {
  return (i32[cell * 2 + NEXT_FREE] + count * ENTRY_SLOTS) * 2 <= i32[cell * 2 + BUCKETS];
}

/** Makes space for `count` more entries. For a writer, in an operation. */
export function reserve(cell: number, count: number): void {
  if (hasSpace(cell, count)) return;
  const size = tableSize(cell);
  // A rebuild leaves at least a quarter of the store free, which pays for the next.
  const capacity = capacityFor(size + Math.max(count, size >> 1));
  reserveSlots(slotsForTable(capacity));
  rebuild(cell, capacity);
}

/**
 * Makes space for one more entry, in a store that is then at most three quarters full. That slack is what lets `renew`
 * do without allocating. For a writer, in an operation.
 */
export function reserveWithSlack(cell: number): void {
  const least = Math.ceil((tableSize(cell) + 1) * 4 / 3);
  if (least > i32[cell * 2 + CAPACITY]) {
    reserveSlots(slotsForTable(least));
    rebuild(cell, capacityFor(least));
  } else if (!hasSpace(cell, 1)) closeHoles(cell);
}

/** Makes `entry` the newest, in a table that only `reserveWithSlack` has grown. It allocates nothing. For a writer. */
export function renew(cell: number, entry: number): void {
  const hash = i32[entry * 2 + HASH];
  const serial = f64[entry + SERIAL];
  if (!hasSpace(cell, 1)) {
    closeHoles(cell);
    entry = entryAfter(cell, serial - 1, 0);
  }
  replaceEntry(cell, entry, hash, f64[entry], f64[entry + VALUE]);
}

/** Deletes `old`, and adds an entry where there is space. For a writer. */
export function replaceEntry(cell: number, old: number, hash: number, rawKey: number, rawValue: number): void {
  removeEntry(cell, old);
  addEntry(cell, hash, rawKey, rawValue);
}

function rebuild(cell: number, capacity: number): void {
  moveEntries(cell, allocateList(capacity * ENTRY_SLOTS + capacity / 2, 0), capacity);
}

function closeHoles(cell: number): void {
  moveEntries(cell, cellOf(f64[cell + STORE]), i32[cell * 2 + CAPACITY]);
}

/** Moves the entries to the start of `store`, which is either all zeros or the one that they are in. */
function moveEntries(cell: number, store: number, capacity: number): void {
  const raw = reference(store, TAG_INTERNAL);
  const slots = f64;
  const words = i32;
  const buckets = (store + 1 + capacity * ENTRY_SLOTS) * 2;
  const isInPlace = buckets === words[cell * 2 + BUCKETS];
  if (isInPlace) { for (let bucket = buckets; bucket < buckets + capacity; bucket++) words[bucket] = 0; }
  let entry = store + 1;
  for (let old = words[cell * 2 + OLDEST], end = words[cell * 2 + NEXT_FREE]; old < end; old += ENTRY_SLOTS) {
    if (slots[old] === RAW_HOLE) continue;
    const hash = words[old * 2 + HASH];
    const bucket = buckets + (hash & (capacity - 1));
    slots[entry] = slots[old];
    slots[entry + VALUE] = slots[old + VALUE];
    slots[entry + SERIAL] = slots[old + SERIAL];
    words[entry * 2 + HASH] = hash;
    words[entry * 2 + CHAIN] = words[bucket];
    words[bucket] = entry;
    entry += ENTRY_SLOTS;
  }
  // The collector reads the whole store, so copies that were left behind would keep their values alive.
  if (isInPlace) { for (let slot = entry; slot * 2 < buckets; slot++) slots[slot] = 0; }
  slots[cell + STORE] = raw;
  words[cell * 2 + BUCKETS] = buckets;
  words[cell * 2 + CAPACITY] = capacity;
  words[cell * 2 + OLDEST] = store + 1;
  words[cell * 2 + NEXT_FREE] = entry;
}

/** Adds an entry for a key that has none, where there is space. For a writer. */
export function addEntry(cell: number, hash: number, rawKey: number, rawValue: number): void {
  const words = i32;
  const entry = words[cell * 2 + NEXT_FREE];
  const bucket = words[cell * 2 + BUCKETS] + (hash & (words[cell * 2 + CAPACITY] - 1));
  // Adding 0 turns -0 into 0.
  f64[entry] = rawKey + 0;
  f64[entry + VALUE] = rawValue;
  f64[entry + SERIAL] = ++f64[cell + LAST_SERIAL];
  words[entry * 2 + HASH] = hash;
  words[entry * 2 + CHAIN] = words[bucket];
  words[bucket] = entry;
  words[cell * 2 + NEXT_FREE] = entry + ENTRY_SLOTS;
  words[cell * 2 + SIZE]++;
}

/** Sets a raw key's raw value; a set's values are 0. For a writer or a table's maker, in an operation. */
export function putRaw(cell: number, rawKey: number, rawValue: number): void {
  const tag = bitsOf(rawKey) & TAG_MASK;
  let hash: number;
  let entry: number;
  if (tag === TAG_STRING || tag === TAG_BIGINT || tag === TAG_BOX || rawKey === RAW_EMPTY_STRING) {
    const key = decode(rawKey);
    entry = findKey(cell, key, hash = hashKey(key));
  } else {
    entry = chainFor(cell, hash = hashNumber(rawKey));
    while (entry !== 0 && !Object.is(f64[entry], rawKey + 0)) entry = i32[entry * 2 + CHAIN];
  }
  if (entry !== 0) f64[entry + VALUE] = rawValue;
  else {
    reserve(cell, 1);
    addEntry(cell, hash, rawKey, rawValue);
  }
}

/** Deletes `entry`. For a writer. */
export function removeEntry(cell: number, entry: number): void {
  const words = i32;
  let link = words[cell * 2 + BUCKETS] + (words[entry * 2 + HASH] & (words[cell * 2 + CAPACITY] - 1));
  while (words[link] !== entry) link = words[link] * 2 + CHAIN;
  words[link] = words[entry * 2 + CHAIN];
  f64[entry] = RAW_HOLE;
  f64[entry + VALUE] = 0;
  words[cell * 2 + SIZE]--;
  // So taking the oldest entry again and again, as a queue or a cache does, never walks the same holes twice.
  let oldest = words[cell * 2 + OLDEST];
  while (oldest < words[cell * 2 + NEXT_FREE] && f64[oldest] === RAW_HOLE) oldest += ENTRY_SLOTS;
  words[cell * 2 + OLDEST] = oldest;
}

/** Whether the store is far too large for its entries. */
export function isWasteful(cell: number): boolean {
  const capacity = i32[cell * 2 + CAPACITY];
  return capacity > ALWAYS_KEPT && tableSize(cell) < capacity >> 3;
}

/** Moves to a smaller store, which is what frees a full heap, and so is not refused. For a writer, in an operation. */
export function shrink(cell: number): void {
  rebuild(cell, capacityFor(tableSize(cell) * 2));
}

/** Deletes every entry. For a writer. */
export function clearTable(cell: number): void {
  for (let word = BUCKETS; word <= SIZE; word++) i32[cell * 2 + word] = 0;
  f64[cell + STORE] = RAW_UNDEFINED;
}

/** The serial number of `entry`. */
export function serialOf(entry: number): number {
  return f64[entry + SERIAL];
}

/** The oldest entry whose serial is above `serial`, or 0. `hint` is where that serial was. It is safe on garbage. */
export function entryAfter(cell: number, serial: number, hint: number): number {
  const oldest = i32[cell * 2 + OLDEST];
  const end = Math.min(i32[cell * 2 + NEXT_FREE], oldest + i32[cell * 2 + CAPACITY] * ENTRY_SLOTS);
  const isThere = hint >= oldest && hint < end && (hint - oldest) % ENTRY_SLOTS === 0 && f64[hint + SERIAL] === serial;
  let entry = isThere ? hint + ENTRY_SLOTS : searchSerial(oldest, end, serial);
  while (entry < end && f64[entry] === RAW_HOLE) entry += ENTRY_SLOTS;
  return entry < end ? entry : 0;
}

function searchSerial(low: number, high: number, serial: number): number {
  if (f64[low + SERIAL] > serial) return low;
  while (low < high) {
    const middle = low + Math.floor((high - low) / (2 * ENTRY_SLOTS)) * ENTRY_SLOTS;
    if (f64[middle + SERIAL] > serial) high = middle;
    else low = middle + ENTRY_SLOTS;
  }
  return low;
}

/** The first entry that `accepts`, in order of insertion, or 0. It is safe on garbage. */
export function findEntry(cell: number, accepts: (entry: number) => boolean): number {
  const oldest = i32[cell * 2 + OLDEST];
  const end = Math.min(i32[cell * 2 + NEXT_FREE], oldest + i32[cell * 2 + CAPACITY] * ENTRY_SLOTS);
  for (let entry = oldest; entry < end; entry += ENTRY_SLOTS) {
    if (f64[entry] !== RAW_HOLE && accepts(entry)) return entry;
  }
  return 0;
}

/** The raw keys and values, in turn, of one state of the table. In an operation. */
export function rawEntries(cell: number): number[] {
  return consistently(cell, () => {
    const raws: number[] = [];
    findEntry(cell, (entry) => (raws.push(f64[entry], f64[entry + VALUE]), false));
    return raws;
  });
}
