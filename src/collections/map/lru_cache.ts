/** `ArkTSUtils.SendableLruCache`: a table in order of use, with its counters in the same cell and under one lock. */

import { f64 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { decode, encode, slotsFor } from "../../objects/handles/slots.ts";
import { isSendable } from "../../objects/handles/values.ts";
import { describeValue } from "../../platform/errors.ts";
import { change, consistently, NO_ALLOCATION } from "../access.ts";
import { defineContents } from "../common.ts";
import { badEntry, badParameter, unbound } from "../errors.ts";
import { hashKey, NO_HASH } from "./keys.ts";
import { plainTable, printedTable } from "./map.ts";
import {
  addEntry,
  EMPTY_TABLE,
  ENTRY_VALUE,
  entryAfter,
  findKey,
  isWasteful,
  removeEntry,
  renew,
  replaceEntry,
  reserveWithSlack,
  shrink,
  tableSize,
} from "./hash_table.ts";
import { ABSENT, deleteAll, itemsOf, sizeOf, takeValue } from "./calls.ts";

// The slots after the table's. Only a writer changes them.
const CAPACITY = 1 + EMPTY_TABLE.length;
const PUTS = CAPACITY + 1;
const HITS = CAPACITY + 2;
const MISSES = CAPACITY + 3;
const EVICTIONS = CAPACITY + 4;

const DEFAULT_CAPACITY = 64;
const LARGEST_CAPACITY = 2 ** 31 - 1;

/**
 * A cache that all threads share, which drops its least recently used entry when it is full. Each call is atomic.
 * Keys and values are Sendable, and neither `null` nor `undefined`.
 *
 * @internal Programs name it as `ArkTSUtils.SendableLruCache`.
 */
export class SendableLruCache<K, V> extends BuiltinObject implements Iterable<[K, V]> {
  /** Makes a cache of at most `capacity` entries: 64 unless it is given. */
  constructor(capacity?: number) {
    super();
    // ArkTS lets a string of digits through here, though not in `updateCapacity`.
    if (capacity !== undefined && capacity !== null) f64[readCell(this) + CAPACITY] = checkCapacity(capacity);
  }

  /** The number of entries. */
  get length(): number {
    return sizeOf(cellFor(this, "length"));
  }

  /** Whether it has no entries. */
  isEmpty(): boolean {
    return sizeOf(cellFor(this, "isEmpty")) === 0;
  }

  /** The value for `key`, whose entry becomes the most recent. It counts as a hit or a miss. */
  get(key: K): V | undefined {
    const value = use(this, cellFor(this, "get"), checkGiven(key));
    return value === ABSENT ? undefined : value as V;
  }

  /** Whether `key` has an entry, which becomes the most recent. It counts as a hit or a miss. */
  contains(key: K): boolean {
    return use(this, cellFor(this, "contains"), key === null ? key : checkGiven(key)) !== ABSENT;
  }

  /** Gives `key` the value `value`, as the most recent entry, and returns `value`. */
  put(key: K, value: V): V {
    const cell = cellFor(this, "put");
    for (const item of [key, value]) if (item === undefined) checkGiven(item);
    if (key === null || value === null) throw badParameter("Parameter error. The type of key and value must be Object");
    for (const item of [key, value]) if (!isSendable(item)) throw badEntry(item);
    const hash = hashKey(key);
    change(this, cell, slotsFor(key) + slotsFor(value), () => {
      reserveWithSlack(cell);
      const old = findKey(cell, key, hash);
      const evicted = old === 0 && tableSize(cell) >= f64[cell + CAPACITY] ? entryAfter(cell, 0, 0) : 0;
      const rawKey = old === 0 ? encode(key) : f64[old];
      if (old === 0 && evicted === 0) addEntry(cell, hash, rawKey, encode(value));
      else replaceEntry(cell, old || evicted, hash, rawKey, encode(value));
      f64[cell + PUTS]++;
      if (evicted !== 0) f64[cell + EVICTIONS]++;
    });
    return value;
  }

  /** Deletes the entry for `key`, and returns its value. */
  remove(key: K): V | undefined {
    const value = takeValue(this, cellFor(this, "remove"), checkGiven(key));
    return value === ABSENT ? undefined : value as V;
  }

  /** Deletes every entry. The counts stay. */
  clear(): void {
    deleteAll(this, cellFor(this, "clear"));
  }

  /** The most entries that it keeps. */
  getCapacity(): number {
    return count(cellFor(this, "getCapacity"), CAPACITY);
  }

  /** Sets the most entries that it keeps, and evicts the least recent of any beyond that. */
  updateCapacity(newCapacity: number): void {
    const cell = cellFor(this, "updateCapacity");
    if (typeof newCapacity !== "number") throw mustBe(newCapacity, "number");
    checkCapacity(newCapacity);
    change(this, cell, NO_ALLOCATION, () => {
      f64[cell + CAPACITY] = newCapacity;
      evict(cell);
      if (isWasteful(cell)) shrink(cell);
    });
  }

  /** The number of calls of `put`. */
  getPutCount(): number {
    return count(cellFor(this, "getPutCount"), PUTS);
  }

  /** The number of hits. */
  getMatchCount(): number {
    return count(cellFor(this, "getMatchCount"), HITS);
  }

  /** The number of misses. */
  getMissCount(): number {
    return count(cellFor(this, "getMissCount"), MISSES);
  }

  /** The number of entries evicted for lack of capacity. Those deleted by `remove` or `clear` do not count. */
  getRemoveCount(): number {
    return count(cellFor(this, "getRemoveCount"), EVICTIONS);
  }

  /** The number of default values made on a miss. That is 0, as ArkTS's class has no public way to make any. */
  getCreateCount(): number {
    cellFor(this, "getCreateCount");
    return 0;
  }

  /** The keys, least recent first. */
  keys(): K[] {
    return pairsOf<K, V>(this, "keys").map(([key]) => key);
  }

  /** The values, least recent first. */
  values(): V[] {
    return pairsOf<K, V>(this, "values").map(([, value]) => value);
  }

  /** An iterator over the entries that it has now, least recent first. */
  entries(): IteratorObject<[K, V], undefined> {
    return pairsOf<K, V>(this, "entries").values();
  }

  /** An iterator over the entries that it has now, least recent first. */
  [Symbol.iterator](): IteratorObject<[K, V], undefined> {
    return pairsOf<K, V>(this, "Symbol.iterator").values();
  }

  /** Its capacity, hits, misses and hit rate, as text. */
  override toString(): string {
    const cell = cellFor(this, "toString");
    const [capacity, hits, misses] = consistently(cell, () => [CAPACITY, HITS, MISSES].map((slot) => f64[cell + slot]));
    const rate = hits === 0 ? 0 : 100 * hits / (hits + misses);
    return `SendableLruCache[ maxSize = ${capacity}, hits = ${hits}, misses = ${misses}, hitRate = ${rate}% ]`;
  }
}

const readCell = defineBuiltin(SendableLruCache, "SendableLruCache", [...EMPTY_TABLE, DEFAULT_CAPACITY, 0, 0, 0, 0]);

defineContents(SendableLruCache.prototype, (cache) => plainTable(cache, cellFor(cache, "toJSON")));

Object.defineProperty(SendableLruCache.prototype, INSPECT, {
  value(this: object): unknown {
    return readCell(this) === 0 ? {} : printedTable(this, readCell(this));
  },
});

function cellFor(receiver: unknown, method: string): number {
  const cell = typeof receiver === "object" && receiver !== null ? readCell(receiver) : 0;
  if (cell === 0) throw unbound(method, "SendableLruCache", receiver);
  return cell;
}

/** Counts a look-up, and makes the entry for `key` the most recent. Returns its value, or `ABSENT`. */
function use(cache: object, cell: number, key: unknown): unknown {
  const hash = hashKey(key);
  return change(cache, cell, NO_ALLOCATION, () => {
    const entry = hash === NO_HASH ? 0 : findKey(cell, key, hash);
    if (entry === 0) {
      f64[cell + MISSES]++;
      return ABSENT;
    }
    const value = decode(f64[entry + ENTRY_VALUE]);
    renew(cell, entry);
    f64[cell + HITS]++;
    return value;
  });
}

function evict(cell: number): void {
  for (; tableSize(cell) > f64[cell + CAPACITY]; f64[cell + EVICTIONS]++) removeEntry(cell, entryAfter(cell, 0, 0));
}

function count(cell: number, slot: number): number {
  return consistently(cell, () => f64[cell + slot]);
}

function pairsOf<K, V>(cache: object, method: string): [K, V][] {
  const items = itemsOf(cache, cellFor(cache, method));
  return Array.from({ length: items.length / 2 }, (_, index) => [items[2 * index] as K, items[2 * index + 1] as V]);
}

function checkCapacity(given: unknown): number {
  const capacity = typeof given === "string" ? Number(given) : given as number;
  if (Number.isInteger(capacity) && capacity >= 1 && capacity <= LARGEST_CAPACITY) return capacity;
  throw mustBe(given, "small integer");
}

function checkGiven(value: unknown): unknown {
  if (value === undefined || value === null) throw mustBe(value, "Object");
  return value;
}

function mustBe(value: unknown, type: "number" | "small integer" | "Object"): Error {
  const advice = type === "Object"
    ? "A cache holds neither null nor undefined"
    : `Pass a capacity from 1 to ${LARGEST_CAPACITY}`;
  const shown = Object(value) === value ? describeValue(value) : String(value);
  return badParameter(`Parameter error. The type of ${shown} must be ${type}. ${advice}`);
}
