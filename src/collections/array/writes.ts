/** Writing to an array: checking the values, allocating, and the calls that must run a callback first. */

import { needsBox, RESERVED } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { busyWord } from "../../heap/operation.ts";
import { allocating, enterToAllocate } from "../../heap/gc/policy.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import {
  decode,
  encode,
  encodeAtHand,
  NEEDS_CELL,
  NOT_AT_HAND,
  NOT_SENDABLE,
  slotsFor,
} from "../../objects/handles/slots.ts";
import { isSendable } from "../../objects/handles/values.ts";
import { now } from "../../platform/event_loop.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { change, checkWritable, consistently, isUnchanged, NO_ALLOCATION, operate, withCallbacks } from "../access.ts";
import { decodeAll } from "./reads.ts";
import {
  allocateArray,
  appendAtHand,
  arrayLength,
  copyRaws,
  firstSlot,
  giveElements,
  isFull,
  replaceAtHand,
  replaceRange,
  takeAtHand,
  writableSlots,
} from "./store.ts";
import { badElement, badIndex, keptChanging } from "../errors.ts";

/** How long `rearrange` goes on trying, in milliseconds, and how many times at least. */
const RETRY_TIMEOUT = 5000;
const LEAST_ATTEMPTS = 4;
const LOWEST_NUMBER = RESERVED;

/** The slots that `values` need for their strings and bigints. Throws if one is not Sendable. */
export function slotsForValues(values: readonly unknown[]): number {
  let slots = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (typeof value === "number") continue;
    if (!isSendable(value)) throw badElement(value);
    slots += slotsFor(value);
  }
  return slots;
}

/** The raw values of `values`, which `slotsForValues` has accepted. In an operation. */
export function encodeAll(values: readonly unknown[]): number[] {
  const raws: number[] = [];
  for (let index = 0; index < values.length; index++) raws.push(encode(values[index]));
  return raws;
}

/** A new array of `values`, an ordinary array that the program cannot reach. */
export function arrayOf(values: readonly unknown[]): object {
  return allocating(slotsForValues(values) + values.length, () => {
    const cell = allocateArray(values.length);
    encodeInto(firstSlot(cell), values);
    return handleFor(cell);
  });
}

/** Gives `values` to an array that is still being constructed, and so needs no lock. */
export function initialize(array: object, cell: number, values: readonly unknown[]): void {
  allocating(
    slotsForValues(values) + values.length,
    () => encodeInto(giveElements(cell, values.length), values),
    array,
  );
}

function encodeInto(first: number, values: readonly unknown[]): void {
  for (let index = 0; index < values.length; index++) f64[first + index] = encode(values[index]);
}

/** Adds `values` at the start or the end, and returns the new length. */
export function insertAll(array: object, cell: number, values: readonly unknown[], atStart: boolean): number {
  return change(array, cell, slotsForValues(values), () => {
    replaceRange(cell, atStart ? 0 : arrayLength(cell), 0, values.length, encodeAll(values));
    return arrayLength(cell);
  });
}

/** Appends `value`, and returns the new length. */
export function append(array: object, cell: number, value: unknown): number {
  checkWritable(array, cell);
  const isPlainNumber = typeof value === "number" && value > LOWEST_NUMBER;
  const length = isPlainNumber ? appendAtHand(cell, value) : appendEncoded(array, cell, value);
  return length !== 0 ? length : insertAll(array, cell, [value], false);
}

function appendEncoded(array: object, cell: number, value: unknown): number {
  const raw = encodeAtHand(value);
  if (raw === NOT_SENDABLE) throw badElement(value);
  if (raw !== NEEDS_CELL) return appendAtHand(cell, raw);
  if (isFull(cell)) return 0;
  enterToAllocate(slotsFor(value), array);
  try {
    return appendAtHand(cell, encode(value));
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

/** Overwrites the element at `index`, or throws if there is none. */
export function setElement(array: object, cell: number, index: number, value: unknown): void {
  const raw = encodeAtHand(value);
  if (raw === NOT_SENDABLE) throw badElement(value);
  if (!Number.isInteger(index) || index < 0) throw badIndex(index, arrayLength(cell));
  checkWritable(array, cell);
  if (raw === NEEDS_CELL || !replaceAtHand(cell, index, raw)) setSlowly(array, cell, index, value);
}

function setSlowly(array: object, cell: number, index: number, value: unknown): void {
  const length = change(array, cell, slotsFor(value), () => {
    if (index < arrayLength(cell)) f64[writableSlots(cell) + index] = encode(value);
    return arrayLength(cell);
  });
  if (index >= length) throw badIndex(index, length);
}

/** Removes and returns the first or last element. */
export function take(array: object, cell: number, isFirst: boolean): unknown {
  checkWritable(array, cell);
  const value = takeAtHand(cell, isFirst);
  return value === NOT_AT_HAND ? takeSlowly(array, cell, isFirst) : value;
}

function takeSlowly(array: object, cell: number, isFirst: boolean): unknown {
  return change(array, cell, NO_ALLOCATION, () => {
    if (arrayLength(cell) === 0) return undefined;
    const index = isFirst ? 0 : arrayLength(cell) - 1;
    const value = decode(f64[firstSlot(cell) + index]);
    replaceRange(cell, index, 1, 0, 0);
    return value;
  });
}

/** Gives the array `length`, where that is a change in the `direction` 1 or -1, or in either for 0. */
export function resize(array: object, cell: number, length: number, filler: unknown, direction: number): void {
  const slots = slotsForValues([filler]);
  change(array, cell, direction > 0 ? slots : NO_ALLOCATION, () => {
    const growth = length - arrayLength(cell);
    if (growth < 0 && direction <= 0) replaceRange(cell, length, -growth, 0, 0);
    if (growth > 0 && direction >= 0) replaceRange(cell, length - growth, 0, growth, encode(filler));
  });
}

/**
 * Keeps the elements whose raw values `choose` returns, in that order, and returns whether any was dropped. `choose`
 * runs the program's callbacks, so it runs with no lock, and again if another thread has written meanwhile.
 */
export function rearrange<T>(
  array: object,
  cell: number,
  method: string,
  choose: (values: T[], raws: ArrayLike<number>) => number[],
): boolean {
  checkWritable(array, cell);
  for (let attempts = 0, start = now(); attempts < LEAST_ATTEMPTS || now() - start < RETRY_TIMEOUT; attempts++) {
    const { values, raws, version } = operate(array, NO_ALLOCATION, () => {
      const state = consistently(cell, (version) => ({ version, raws: copyRaws(firstSlot(cell), arrayLength(cell)) }));
      return { ...state, values: decodeAll(state.raws) as T[] };
    });
    const chosen = withCallbacks(array, () => choose(values, raws));
    // A write in vain would spoil the attempt of another thread that is doing the same, and that one's the next.
    if (!isUnchanged(cell, version)) continue;
    const isDone = change(array, cell, NO_ALLOCATION, (found) => {
      // With the same version the array still holds, and so has kept alive, every one of these raw values.
      if (found === version) replaceRange(cell, 0, raws.length, chosen.length, chosen);
      return found === version;
    });
    if (isDone) return chosen.length < raws.length;
  }
  throw keptChanging(method);
}

/** The `raws` of `values`, in the order that `Array.prototype.sort` would put those in. It may reorder `values`. */
export function sortedRaws<T>(values: T[], raws: ArrayLike<number>, compare?: (a: T, b: T) => number): number[] {
  // Sorting the values themselves saves a load for each operand, but only these can give their raw values again.
  const isDirect = values.every((value) => typeof value === "number" ? !needsBox(value) : typeof value === "object");
  if (isDirect && compare !== undefined) return values.sort(compare).map(encodeAtHand);
  return sortedIndexes(values, compare).map((index) => raws[index]);
}

/** The indexes of `values` in the order that `Array.prototype.sort` would put them in. */
export function sortedIndexes<T>(values: T[], compare: ((a: T, b: T) => number) | undefined): number[] {
  const indexes: number[] = [];
  const last: number[] = [];
  for (let index = 0; index < values.length; index++) (values[index] === undefined ? last : indexes).push(index);
  if (compare !== undefined) return indexes.sort((a, b) => compare(values[a], values[b])).concat(last);
  const texts = values.map(String);
  return indexes.sort((a, b) => texts[a] < texts[b] ? -1 : texts[a] > texts[b] ? 1 : 0).concat(last);
}
