/** `collections.Map`. */

import { types } from "node:util";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { consistently, NO_ALLOCATION, operate, withCallbacks } from "../access.ts";
import { defineContents, printedAs, withHelpers } from "../common.ts";
import { badParameter, checkCallable, unbound } from "../errors.ts";
import { matcherFor } from "./keys.ts";
import { EMPTY_TABLE, ENTRY_VALUE, findEntry, MAP_NAME } from "./hash_table.ts";
import {
  ABSENT,
  addTo,
  ANYTHING,
  deleteAll,
  deleteKey,
  exchange,
  hasKey,
  itemsOf,
  lookUp,
  put,
  putAll,
  sizeOf,
  takeValue,
  updateValue,
} from "./calls.ts";
import { TableIterator } from "./iterator.ts";

const NOT_CALLABLE = "obj is not Callable.";

/**
 * A map that all threads share, in order of insertion. Keys and values are Sendable, and keys compare as in the
 * built-in `Map`. Each call is atomic; for a read and a write together, see `update` and `getOrInsertComputed`.
 *
 * @internal Programs name it as `collections.Map`.
 */
export class SendableMap<K, V> extends BuiltinObject implements Iterable<[K, V]> {
  /** Makes a map of `entries`, which are pairs of a key and a value. */
  constructor(entries?: Iterable<readonly [K, V]> | null) {
    super();
    if (entries !== undefined && entries !== null) putAll(this, cellFor(this, "constructor"), flatten(entries));
  }

  /** The number of entries. */
  get size(): number {
    return sizeOf(cellFor(this, "size"));
  }

  /** The value for `key`. */
  get(key: K): V | undefined {
    return orUndefined(lookUp(this, cellFor(this, "get"), key));
  }

  /** Whether `key` has an entry. */
  has(key: K): boolean {
    return hasKey(this, cellFor(this, "has"), key);
  }

  /** Gives `key` the value `value`, and returns the map. */
  set(key: K, value: V): this {
    put(this, cellFor(this, "set"), key, value);
    return this;
  }

  /** Gives `key` the value `value`, and returns the one that it had. */
  put(key: K, value: V): V | undefined {
    return orUndefined(exchange(this, cellFor(this, "put"), key, ANYTHING, value));
  }

  /** Sets every entry of `other`, a shared or an ordinary map. */
  putAll(other: SendableMap<K, V> | ReadonlyMap<K, V>): void {
    const cell = cellFor(this, "putAll");
    if (mapCellOf(other) === 0 && !types.isMap(other)) {
      throw badParameter(`Parameter error. Cannot use ${describeValue(other)} in putAll(): pass a map`);
    }
    putAll(this, cell, flatten(other));
  }

  /** The value for `key`, which is first given `value` if it has none. Threads that race all get the same one. */
  getOrInsert(key: K, value: V): V {
    const cell = cellFor(this, "getOrInsert");
    const known = lookUp(this, cell, key);
    const found = known === ABSENT ? exchange(this, cell, key, ABSENT, value) : known;
    return found === ABSENT ? value : found as V;
  }

  /**
   * The value for `key`, which `create` makes if there is none. Threads that race may each call `create`, but all get
   * the one value that was stored. So it must change nothing.
   */
  getOrInsertComputed(key: K, create: (key: K) => V): V {
    const cell = cellFor(this, "getOrInsertComputed");
    checkCallable(create, NOT_CALLABLE);
    const known = lookUp(this, cell, key);
    if (known !== ABSENT) return known as V;
    const value = withCallbacks(this, () => create(key));
    const found = exchange(this, cell, key, ABSENT, value);
    return found === ABSENT ? value : found as V;
  }

  /**
   * Replaces the value for `key` with what `compute` makes of it, atomically, and returns the new value. `compute` is
   * called again if another thread changes that value meanwhile, so it must change nothing.
   */
  update(key: K, compute: (value: V | undefined, key: K) => V): V {
    const cell = cellFor(this, "update");
    checkCallable(compute, NOT_CALLABLE);
    return updateValue(this, cell, key, compute as (value: unknown, key: unknown) => V) as V;
  }

  /** Adds `by` to the number that `key` has, atomically, and returns the new value. A missing key counts as 0. */
  increment(this: SendableMap<K, number>, key: K, by?: number): number;
  /** Adds `by` to the bigint that `key` has, atomically, and returns the new value. A missing key counts as 0n. */
  increment(this: SendableMap<K, bigint>, key: K, by: bigint): bigint;
  increment(key: K, by: number | bigint = 1): number | bigint {
    const cell = cellFor(this, "increment");
    const sum = typeof by === "number" || typeof by === "bigint" ? addTo(this, cell, key, by) : undefined;
    if (sum !== undefined && typeof sum !== "object") return sum;
    const target = sum === undefined ? "a value" : `${describeValue(sum.found)}, the value for ${describeValue(key)}`;
    const message = `Cannot add ${describeValue(by)} to ${target}: both must be numbers, or both bigints`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }

  /** Deletes the entry for `key`, and returns whether there was one. */
  delete(key: K): boolean {
    return deleteKey(this, cellFor(this, "delete"), key);
  }

  /** Deletes the entry for `key`, and returns its value. */
  remove(key: K): V | undefined {
    return orUndefined(takeValue(this, cellFor(this, "remove"), key));
  }

  /** Deletes every entry. */
  clear(): void {
    deleteAll(this, cellFor(this, "clear"));
  }

  /** Whether any key has the value `value`. */
  containsValue(value: V): boolean {
    const cell = cellFor(this, "containsValue");
    const matches = matcherFor(value);
    if (matches === undefined) return false;
    const search = (): number => findEntry(cell, (entry) => matches(entry + ENTRY_VALUE));
    return operate([this, value], NO_ALLOCATION, () => consistently(cell, search)) !== 0;
  }

  /** Calls `callback` for each entry that the map had when the call began. */
  forEach(callback: (value: V, key: K, map: SendableMap<K, V>) => void, thisArg?: unknown): void {
    const cell = cellFor(this, "forEach");
    checkCallable(callback, NOT_CALLABLE);
    const items = itemsOf(this, cell);
    withCallbacks(this, () => {
      for (let at = 0; at < items.length; at += 2) callback.call(thisArg, items[at + 1] as V, items[at] as K, this);
    });
  }

  /** A live iterator over the keys. */
  keys(): IteratorObject<K, undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "keys"), "keys", true));
  }

  /** A live iterator over the values. */
  values(): IteratorObject<V, undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "values"), "values", true));
  }

  /** A live iterator over pairs of a key and its value. */
  entries(): IteratorObject<[K, V], undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "entries"), "entries", true));
  }

  /** A live iterator over pairs of a key and its value. */
  [Symbol.iterator](): IteratorObject<[K, V], undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "Symbol.iterator"), "entries", true));
  }

  /** Returns `[object SendableMap]`. */
  override toString(): string {
    return `[object ${MAP_NAME}]`;
  }
}

const readCell = defineBuiltin(SendableMap, MAP_NAME, EMPTY_TABLE);

defineContents(SendableMap.prototype, (map) => plainTable(map, cellFor(map, "toJSON")));

Object.defineProperty(SendableMap.prototype, INSPECT, {
  value(this: object): unknown {
    return readCell(this) === 0 ? {} : printedTable(this, readCell(this));
  },
});

/** An ordinary `Map` of one state of `table`. */
export function plainTable(table: object, cell: number): Map<unknown, unknown> {
  const items = itemsOf(table, cell);
  const copy = new Map();
  for (let at = 0; at < items.length; at += 2) copy.set(items[at], items[at + 1]);
  return copy;
}

/** The `Map` that `console.log` shows for `table`. */
export function printedTable(table: object, cell: number): unknown {
  const items = itemsOf(table, cell);
  const copy = printedAs(table, Map);
  // A printer may be part of the way through this copy, if the map contains itself.
  if (copy.size * 2 === items.length && [...copy].flat().every((item, at) => Object.is(item, items[at]))) return copy;
  Map.prototype.clear.call(copy);
  for (let at = 0; at < items.length; at += 2) Map.prototype.set.call(copy, items[at], items[at + 1]);
  return copy;
}

/** The cell of `value` if it is a shared map, and otherwise 0. */
export function mapCellOf(value: unknown): number {
  return typeof value === "object" && value !== null ? readCell(value) : 0;
}

function cellFor(receiver: unknown, method: string): number {
  const cell = typeof receiver === "object" && receiver !== null ? readCell(receiver) : 0;
  if (cell === 0) throw unbound(method, "Map", receiver);
  return cell;
}

function orUndefined<V>(value: unknown): V | undefined {
  return value === ABSENT ? undefined : value as V;
}

/** The keys and values of `entries`, in turn. */
function flatten(entries: Iterable<readonly [unknown, unknown]>): unknown[] {
  if (mapCellOf(entries) !== 0) return itemsOf(entries, mapCellOf(entries));
  const items: unknown[] = [];
  for (const entry of entries) {
    if (Object(entry) !== entry) {
      const message = `Cannot make a map entry from ${describeValue(entry)}: pass pairs, as in [["key", 1]]`;
      throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
    }
    items.push(entry[0], entry[1]);
  }
  return items;
}
