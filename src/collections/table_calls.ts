/** The atomic calls that maps and sets are made of. A set is a table whose values are 0. */

import { RAW_HOLE, RESERVED } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { decode, decodeAtHand, encode, encodeAtHand, NEEDS_CELL, NOT_AT_HAND } from "../objects/slots.ts";
import { NOT_SENDABLE, slotsFor } from "../objects/slots.ts";
import { isSendable } from "../objects/values.ts";
import { beginRead, beginWrite, change, checkWritable, consistently, endWrite, isUnchanged } from "./access.ts";
import { NO_ROOM_NEEDED, operate } from "./access.ts";
import { decodeAll, type IterationKind } from "./array_reads.ts";
import { inheritIteratorHelpers } from "./common.ts";
import { badEntry } from "./errors.ts";
import { hashKey, NO_HASH } from "./keys.ts";
import { addEntry, clearTable, ENTRY_VALUE, entryAfter, findKey, hasSpace, isWasteful, rawEntries } from "./table.ts";
import { removeEntry, reserve, serialOf, shrink, tableSize } from "./table.ts";

/** In place of a value: the key has no entry. */
export const ABSENT: unique symbol = Symbol("absent");

/** The number of entries. */
export function sizeOf(cell: number): number {
  const version = beginRead(cell);
  const size = tableSize(cell);
  return isUnchanged(cell, version) ? size : contendedSize(cell);
}

function contendedSize(cell: number): number {
  return consistently(cell, () => tableSize(cell));
}

/** Whether `key` has an entry. */
export function hasKey(cell: number, key: unknown): boolean {
  const hash = hashKey(key);
  if (hash === NO_HASH) return false;
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  return (isUnchanged(cell, version) ? entry : contendedEntry(cell, key, hash)) !== 0;
}

function contendedEntry(cell: number, key: unknown, hash: number): number {
  return consistently(cell, () => findKey(cell, key, hash));
}

/** The value for `key`, or `ABSENT`. */
export function lookUp(table: object, cell: number, key: unknown): unknown {
  const hash = hashKey(key);
  if (hash === NO_HASH) return ABSENT;
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  const raw = f64[entry + ENTRY_VALUE];
  if (isUnchanged(cell, version)) {
    const value = entry === 0 ? ABSENT : raw > RESERVED ? raw : decodeAtHand(raw);
    if (value !== NOT_AT_HAND) return value;
  }
  return lookUpInOperation(table, cell, key, hash);
}

function lookUpInOperation(table: object, cell: number, key: unknown, hash: number): unknown {
  return operate(table, NO_ROOM_NEEDED, () => {
    const raw = consistently(cell, () => {
      const entry = findKey(cell, key, hash);
      return entry === 0 ? RAW_HOLE : f64[entry + ENTRY_VALUE];
    });
    return raw === RAW_HOLE ? ABSENT : decode(raw);
  });
}

/** The hash of a key that is to be stored. Throws if it is not Sendable. */
function hashToStore(key: unknown): number {
  const hash = hashKey(key);
  if (hash === NO_HASH) throw badEntry(key);
  return hash;
}

/** Gives `key` the value `value`. */
export function put(table: object, cell: number, key: unknown, value: unknown): void {
  const hash = hashToStore(key);
  const raw = encodeAtHand(value);
  if (raw === NOT_SENDABLE) throw badEntry(value);
  checkWritable(table, cell);
  if (raw === NEEDS_CELL || !putAtHand(cell, key, hash, raw)) putInOperation(table, cell, key, hash, value);
}

/** Does a `put` that allocates nothing, if this is one. The search comes first, to keep the write short. */
function putAtHand(cell: number, key: unknown, hash: number, raw: number): boolean {
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  const rawKey = entry === 0 ? encodeAtHand(key) : 0;
  if (rawKey === NEEDS_CELL || !isUnchanged(cell, version)) return false;
  const found = beginWrite(cell);
  try {
    if (found !== version) return false;
    if (entry !== 0) f64[entry + ENTRY_VALUE] = raw;
    else if (hasSpace(cell, 1)) addEntry(cell, hash, rawKey, raw);
    else return false;
    return true;
  } finally {
    endWrite(cell);
  }
}

function putInOperation(table: object, cell: number, key: unknown, hash: number, value: unknown): void {
  change(table, cell, slotsFor(key) + slotsFor(value), () => write(cell, findKey(cell, key, hash), key, hash, value));
}

/** Overwrites the value of `entry`, or adds an entry if that is 0. For a writer, in an operation. */
function write(cell: number, entry: number, key: unknown, hash: number, value: unknown): void {
  if (entry !== 0) f64[entry + ENTRY_VALUE] = encode(value);
  else {
    reserve(cell, 1);
    addEntry(cell, hash, encode(key), encode(value));
  }
}

/** For `exchange`: whatever the key has. */
export const ANYTHING: unique symbol = Symbol("anything");

/** Gives `key` the value `value` if it now has `expected`, and returns what it had. Both may be `ABSENT`. */
export function exchange(table: object, cell: number, key: unknown, expected: unknown, value: unknown): unknown {
  const hash = hashToStore(key);
  if (!isSendable(value)) throw badEntry(value);
  return change(table, cell, slotsFor(key) + slotsFor(value), () => {
    const entry = findKey(cell, key, hash);
    const found = entry === 0 ? ABSENT : decode(f64[entry + ENTRY_VALUE]);
    if (expected === ANYTHING || Object.is(found, expected)) write(cell, entry, key, hash, value);
    return found;
  });
}

/** Puts all of `items`, keys and values in turn, or none. The program cannot reach `items`. */
export function putAll(table: object, cell: number, items: readonly unknown[]): void {
  const hashes: number[] = [];
  let slots = 0;
  for (let index = 0; index < items.length; index += 2) {
    hashes.push(hashToStore(items[index]));
    if (!isSendable(items[index + 1])) throw badEntry(items[index + 1]);
    slots += slotsFor(items[index]) + slotsFor(items[index + 1]);
  }
  change(table, cell, slots, () => {
    const entryOf = (hash: number, index: number): number => findKey(cell, items[index * 2], hash);
    reserve(cell, hashes.reduce((count, hash, index) => entryOf(hash, index) === 0 ? count + 1 : count, 0));
    // Running out of stack in here leaves a whole table, with some of the items.
    hashes.forEach((hash, index) => write(cell, entryOf(hash, index), items[index * 2], hash, items[index * 2 + 1]));
  });
}

/** Deletes the entry for `key`, and returns whether there was one. */
export function deleteKey(table: object, cell: number, key: unknown): boolean {
  const hash = hashKey(key);
  checkWritable(table, cell);
  if (hash === NO_HASH) return false;
  beginWrite(cell);
  try {
    if (!isWasteful(cell)) {
      const entry = findKey(cell, key, hash);
      if (entry !== 0) removeEntry(cell, entry);
      return entry !== 0;
    }
  } finally {
    endWrite(cell);
  }
  return takeValue(table, cell, key) !== ABSENT;
}

/** Deletes the entry for `key`, and returns its value or `ABSENT`. */
export function takeValue(table: object, cell: number, key: unknown): unknown {
  const hash = hashKey(key);
  return change(table, cell, NO_ROOM_NEEDED, () => {
    if (isWasteful(cell)) shrink(cell);
    const entry = hash === NO_HASH ? 0 : findKey(cell, key, hash);
    if (entry === 0) return ABSENT;
    const value = decode(f64[entry + ENTRY_VALUE]);
    removeEntry(cell, entry);
    return value;
  });
}

/** Deletes every entry. */
export function deleteAll(table: object, cell: number): void {
  change(table, cell, NO_ROOM_NEEDED, () => clearTable(cell));
}

/** The keys and values, in turn, of one state of the table. */
export function itemsOf(table: object, cell: number): unknown[] {
  return operate(table, NO_ROOM_NEEDED, () => decodeAll(rawEntries(cell)));
}

/** A live iterator: it gives the entries that are added before it ends, and skips those that are deleted. */
export class TableIterator<T> implements IterableIterator<T> {
  readonly #table: object;
  readonly #cell: number;
  /** The slots, within an entry, of what it gives: `#second` is -1 unless it gives pairs. */
  readonly #first: number;
  readonly #second: number;
  /** The serial of the last entry given, which is infinite once the end has been seen; and where that entry was. */
  #serial = 0;
  #entry = 0;

  constructor(table: object, cell: number, kind: IterationKind, hasValues: boolean) {
    const valueSlot = hasValues ? ENTRY_VALUE : 0;
    this.#table = table;
    this.#cell = cell;
    this.#first = kind === "values" ? valueSlot : 0;
    this.#second = kind === "entries" ? valueSlot : -1;
  }

  next(): IteratorResult<T, undefined> {
    const version = beginRead(this.#cell);
    const entry = entryAfter(this.#cell, this.#serial, this.#entry);
    const serial = serialOf(entry);
    const first = decodeAtHand(f64[entry + this.#first]);
    const second = this.#second < 0 ? undefined : decodeAtHand(f64[entry + this.#second]);
    const value = isUnchanged(this.#cell, version) && first !== NOT_AT_HAND && second !== NOT_AT_HAND
      ? this.#advance(entry, serial, first, second)
      : this.#advanceInOperation();
    return { value, done: this.#entry === 0 } as IteratorResult<T, undefined>;
  }

  #advanceInOperation(): unknown {
    return operate(this.#table, NO_ROOM_NEEDED, () => {
      const [entry, serial, first, second] = consistently(this.#cell, () => {
        const entry = entryAfter(this.#cell, this.#serial, this.#entry);
        if (entry === 0) return [0, 0, 0, 0];
        return [entry, serialOf(entry), f64[entry + this.#first], this.#second < 0 ? 0 : f64[entry + this.#second]];
      });
      return this.#advance(entry, serial, decode(first), decode(second));
    });
  }

  #advance(entry: number, serial: number, first: unknown, second: unknown): unknown {
    this.#entry = entry;
    this.#serial = entry === 0 ? Infinity : serial;
    return entry === 0 ? undefined : this.#second < 0 ? first : [first, second];
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(TableIterator, "Sendable Iterator");
