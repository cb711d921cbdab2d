/** The atomic calls that maps and sets are made of. A set is a table whose values are 0. */

import { RAW_HOLE, RESERVED } from "../../heap/encoding.ts";
import { f64, fieldViews, i32 } from "../../heap/memory.ts";
import { busyWord, enter } from "../../heap/operation.ts";
import { enterToAllocate } from "../../heap/gc/policy.ts";
import {
  decode,
  decodeAtHand,
  encode,
  encodeAtHand,
  NEEDS_CELL,
  NOT_AT_HAND,
  NOT_SENDABLE,
  slotsFor,
} from "../../objects/handles/slots.ts";
import { isSendable } from "../../objects/handles/values.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import {
  beginRead,
  beginWrite,
  callBack,
  change,
  checkWritable,
  consistently,
  isUnchanged,
  LOCK,
  NO_ALLOCATION,
  operate,
  VERSION,
} from "../access.ts";
import { decodeAll } from "../array/reads.ts";
import { badEntry } from "../errors.ts";
import { hashKey, NO_HASH } from "./keys.ts";
import {
  addEntry,
  clearTable,
  ENTRY_VALUE,
  findKey,
  hasSpace,
  isWasteful,
  rawEntries,
  removeEntry,
  reserve,
  shrink,
  tableSize,
} from "./hash_table.ts";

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
export function hasKey(table: object, cell: number, key: unknown): boolean {
  const hash = hashKey(key);
  // Hashing a function may begin an operation.
  keepAlive(table);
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
  enter(table);
  try {
    const version = beginRead(cell);
    let raw = rawValueFor(cell, key, hash);
    if (!isUnchanged(cell, version)) raw = contendedRawValue(cell, key, hash);
    return raw === RAW_HOLE ? ABSENT : decode(raw);
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

function rawValueFor(cell: number, key: unknown, hash: number): number {
  const entry = findKey(cell, key, hash);
  return entry === 0 ? RAW_HOLE : f64[entry + ENTRY_VALUE];
}

function contendedRawValue(cell: number, key: unknown, hash: number): number {
  return consistently(cell, () => rawValueFor(cell, key, hash));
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
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  if (!tryPut(table, cell, version, entry, key, hash, value)) putSlowly(table, cell, key, hash, value);
}

/**
 * Writes, if the table is still at the `version` in which the search for `key` gave `entry`, and need not grow.
 * Searching and allocating come before the lock, which keeps the write short.
 */
function tryPut(
  table: object,
  cell: number,
  version: number,
  entry: number,
  key: unknown,
  hash: number,
  value: unknown,
): boolean {
  const rawValue = encodeAtHand(value);
  if (rawValue === NOT_SENDABLE) throw badEntry(value);
  checkWritable(table, cell);
  const rawKey = entry === 0 ? encodeAtHand(key) : 0;
  if (rawValue !== NEEDS_CELL && rawKey !== NEEDS_CELL) return commit(cell, version, entry, hash, rawKey, rawValue);
  return tryPutInOperation(table, cell, version, entry, key, hash, value);
}

function tryPutInOperation(
  table: object,
  cell: number,
  version: number,
  entry: number,
  key: unknown,
  hash: number,
  value: unknown,
): boolean {
  enterToAllocate(slotsFor(key) + slotsFor(value), table);
  try {
    return commit(cell, version, entry, hash, entry === 0 ? encode(key) : 0, encode(value));
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

function commit(cell: number, version: number, entry: number, hash: number, rawKey: number, rawValue: number): boolean {
  const words = fieldViews.i32;
  const found = beginWrite(cell);
  try {
    if (found !== version) return false;
    if (entry !== 0) f64[entry + ENTRY_VALUE] = rawValue;
    else if (hasSpace(cell, 1)) addEntry(cell, hash, rawKey, rawValue);
    else return false;
    return true;
  } finally {
    if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
    else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  }
}

function putSlowly(table: object, cell: number, key: unknown, hash: number, value: unknown): void {
  change(
    table,
    cell,
    slotsFor(key) + slotsFor(value),
    () => writeEntry(cell, findKey(cell, key, hash), key, hash, value),
  );
}

/** Overwrites the value of `entry`, or adds an entry if that is 0. For a writer, in an operation. */
function writeEntry(cell: number, entry: number, key: unknown, hash: number, value: unknown): void {
  if (entry !== 0) f64[entry + ENTRY_VALUE] = encode(value);
  else {
    reserve(cell, 1);
    addEntry(cell, hash, encode(key), encode(value));
  }
}

/** From `addTo`: what the key has, which is not of the amount's type. */
export interface Mismatch {
  readonly found: unknown;
}

/** Adds `amount` to the value of `key`, which counts as 0 if there is none, and returns the sum. */
export function addTo(table: object, cell: number, key: unknown, amount: number | bigint): number | bigint | Mismatch {
  const hash = hashToStore(key);
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  const raw = entry === 0 ? 0 : f64[entry + ENTRY_VALUE];
  if (typeof amount === "number" && raw > RESERVED) {
    if (tryPut(table, cell, version, entry, key, hash, raw + amount)) return raw + amount;
  }
  return change(table, cell, slotsFor(key) + slotsFor(amount), () => {
    const entry = findKey(cell, key, hash);
    const found = entry === 0 ? (typeof amount === "number" ? 0 : 0n) : decode(f64[entry + ENTRY_VALUE]);
    if (typeof found !== typeof amount) return { found };
    const sum = (found as number) + (amount as number);
    writeEntry(cell, entry, key, hash, sum);
    return sum;
  });
}

/** For `exchange`: whatever the key has. */
export const ANYTHING: unique symbol = Symbol("anything");

/** Gives `key` the value `value` if it now has `expected`, and returns what it had. Both may be `ABSENT`. */
export function exchange(table: object, cell: number, key: unknown, expected: unknown, value: unknown): unknown {
  const hash = hashToStore(key);
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  const found = entry === 0 ? ABSENT : decodeAtHand(f64[entry + ENTRY_VALUE]);
  const isExpected = expected === ANYTHING ? found !== NOT_AT_HAND : Object.is(found, expected);
  if (isExpected && tryPut(table, cell, version, entry, key, hash, value)) return found;
  return exchangeSlowly(table, cell, key, hash, expected, value);
}

function exchangeSlowly(
  table: object,
  cell: number,
  key: unknown,
  hash: number,
  expected: unknown,
  value: unknown,
): unknown {
  if (!isSendable(value)) throw badEntry(value);
  return change(table, cell, slotsFor(key) + slotsFor(value), () => {
    const entry = findKey(cell, key, hash);
    const found = entry === 0 ? ABSENT : decode(f64[entry + ENTRY_VALUE]);
    if (expected === ANYTHING || Object.is(found, expected)) writeEntry(cell, entry, key, hash, value);
    return found;
  });
}

type Compute = (value: unknown, key: unknown) => unknown;

/** Replaces the value of `key` with what `compute` makes of it, and returns that. Unless it races, it searches once. */
export function updateValue(table: object, cell: number, key: unknown, compute: Compute): unknown {
  const hash = hashToStore(key);
  const version = beginRead(cell);
  const entry = findKey(cell, key, hash);
  const raw = f64[entry + ENTRY_VALUE];
  const found = entry === 0 ? undefined : raw > RESERVED ? raw : decodeAtHand(raw);
  if (!isUnchanged(cell, version) || found === NOT_AT_HAND) return updateSlowly(table, cell, key, compute);
  const value = callBack(table, compute, found, key);
  if (tryPut(table, cell, version, entry, key, hash, value)) return value;
  const expected = entry === 0 ? ABSENT : found;
  const isStored = Object.is(exchange(table, cell, key, expected, value), expected);
  return isStored ? value : updateSlowly(table, cell, key, compute);
}

function updateSlowly(table: object, cell: number, key: unknown, compute: Compute): unknown {
  for (let expected = lookUp(table, cell, key);;) {
    const value = callBack(table, compute, expected === ABSENT ? undefined : expected, key);
    const found = exchange(table, cell, key, expected, value);
    if (Object.is(found, expected)) return value;
    expected = found;
  }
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
    hashes.forEach((hash, index) =>
      writeEntry(cell, entryOf(hash, index), items[index * 2], hash, items[index * 2 + 1])
    );
  });
}

/** Deletes the entry for `key`, and returns whether there was one. */
export function deleteKey(table: object, cell: number, key: unknown): boolean {
  const hash = hashKey(key);
  checkWritable(table, cell);
  if (hash === NO_HASH) return false;
  const words = fieldViews.i32;
  beginWrite(cell);
  try {
    if (!isWasteful(cell)) {
      const entry = findKey(cell, key, hash);
      if (entry !== 0) removeEntry(cell, entry);
      return entry !== 0;
    }
  } finally {
    if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
    else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  }
  return takeValue(table, cell, key) !== ABSENT;
}

/** Deletes the entry for `key`, and returns its value or `ABSENT`. */
export function takeValue(table: object, cell: number, key: unknown): unknown {
  const hash = hashKey(key);
  return change(table, cell, NO_ALLOCATION, () => {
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
  change(table, cell, NO_ALLOCATION, () => clearTable(cell));
}

/** The keys and values, in turn, of one state of the table. */
export function itemsOf(table: object, cell: number): unknown[] {
  return operate(table, NO_ALLOCATION, () => decodeAll(rawEntries(cell)));
}
