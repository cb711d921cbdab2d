/** Reading an array: single elements, searches, and whole states for calls that have a callback. */

import { bitsOf, RAW_HOLE, RESERVED, TAG_MASK, TAG_OBJECT } from "../../heap/encoding.ts";
import { extendFieldViews, f64, i32 } from "../../heap/memory.ts";
import { busyWord, enter } from "../../heap/operation.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import { decode, decodeAtHand, NOT_AT_HAND } from "../../objects/handles/slots.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { beginRead, consistently, isUnchanged, NO_ALLOCATION, operate, withCallbacks } from "../access.ts";
import { arrayLength, beginLease, elementAtHand, endLease, firstSlot, NO_ELEMENT, rawElements } from "./store.ts";
import { matcherFor } from "../map/keys.ts";

/** Up to this length, decoding all the elements is cheaper than a lease. */
const LONGEST_COPIED = 32;

/** How many handles one operation makes for a thread that is reading an array in order. */
const READ_AHEAD = 64;
const upcoming = new Float64Array(READ_AHEAD);
/** The next element that such a thread would find not at hand. A wrong guess costs only time. */
let lastArray = 0;
let expectedIndex = 0;

/** The element at the integer `index`, which counts from the end if it is negative; or `NO_ELEMENT`, the one symbol. */
export function elementAt(array: object, cell: number, index: number): unknown {
  const value = index >= 0 ? elementAtHand(cell, index) : NOT_AT_HAND;
  return typeof value === "symbol" && value === NOT_AT_HAND ? elementInOperation(array, cell, index) : value;
}

function elementInOperation(array: object, cell: number, index: number): unknown {
  extendFieldViews();
  enter(array);
  try {
    const version = beginRead(cell);
    let raw = rawAt(cell, index);
    if (!isUnchanged(cell, version)) raw = contendedRawAt(cell, index);
    else if (cell === lastArray && index === expectedIndex) return readAhead(cell, index, version, raw);
    lastArray = cell;
    expectedIndex = index + 1;
    return raw === RAW_HOLE ? NO_ELEMENT : decode(raw);
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

/** Decodes `raw`, which is at `index`, and puts the objects that follow it at hand. In an operation. */
function readAhead(cell: number, index: number, version: number, raw: number): unknown {
  const from = firstSlot(cell) + index;
  const count = index < 0 ? 0 : Math.min(arrayLength(cell) - index, READ_AHEAD);
  for (let offset = 0; offset < count; offset++) upcoming[offset] = f64[from + offset];
  if (isUnchanged(cell, version)) expectedIndex = index + Math.max(makeHandles(upcoming, 0, count), 1);
  return raw === RAW_HOLE ? NO_ELEMENT : decode(raw);
}

/** Makes the handles for up to `count` raw values, until one is no object, and returns how many. In an operation. */
function makeHandles(raws: Float64Array, from: number, count: number): number {
  for (let offset = 0; offset < count; offset++) {
    const bits = bitsOf(raws[from + offset]);
    if ((bits & TAG_MASK) !== TAG_OBJECT) return offset;
    handleFor(bits >>> 3);
  }
  return count;
}

function contendedRawAt(cell: number, index: number): number {
  return consistently(cell, () => rawAt(cell, index));
}

function rawAt(cell: number, index: number): number {
  const length = arrayLength(cell);
  const position = index < 0 ? index + length : index;
  return position >= 0 && position < length ? f64[firstSlot(cell) + position] : RAW_HOLE;
}

/** The values of `raws`, which were read in the current operation. */
export function decodeAll(raws: ArrayLike<number>): unknown[] {
  const values: unknown[] = [];
  for (let index = 0; index < raws.length; index++) {
    values.push(raws[index] > RESERVED ? raws[index] : decode(raws[index]));
  }
  return values;
}

/** The elements of one state of the array. */
export function elementsOf(array: object, cell: number): unknown[] {
  return operate(array, NO_ALLOCATION, () => decodeAll(rawElements(cell)));
}

/** The index of the first element equal to `value`, NaN included, going from `from` in steps of 1 or -1; or -1. */
export function search(array: object, cell: number, value: unknown, from: number, step: number): number {
  const matches = matcherFor(value);
  if (matches === undefined) return -1;
  const isNumber = typeof value === "number" && value > RESERVED;
  return operate([array, value], NO_ALLOCATION, () =>
    consistently(cell, () => {
      const slots = f64;
      const first = firstSlot(cell);
      const length = arrayLength(cell);
      const position = from < 0 ? from + length : from;
      let index = step > 0 ? Math.max(position, 0) : Math.min(position, length - 1);
      for (; index >= 0 && index < length; index += step) {
        if (isNumber ? slots[first + index] === value : matches(first + index)) return index;
      }
      return -1;
    }));
}

/** Is given an element and its index, and returns true to end a `scan`. */
export type Visitor<T> = (value: T, index: number) => boolean;

/**
 * Calls `visit`, which runs the program's callback, for the elements of one state of the array, in steps of 1 or -1.
 * Returns the index at which it stopped, or -1.
 */
export function scan<T>(array: object, cell: number, step: number, visit: Visitor<T>): number {
  return withCallbacks(array, () => {
    if (arrayLength(cell) <= LONGEST_COPIED) {
      const values = elementsOf(array, cell) as T[];
      return step > 0 ? values.findIndex(visit) : values.findLastIndex(visit);
    }
    const lease = operate(array, NO_ALLOCATION, () => beginLease(cell));
    try {
      return scanSlots(lease.first, lease.length, step, visit);
    } finally {
      endLease(cell, lease);
    }
  });
}

function scanSlots<T>(first: number, length: number, step: number, visit: Visitor<T>): number {
  const slots = f64;
  for (let index = step > 0 ? 0 : length - 1; index >= 0 && index < length; index += step) {
    const raw = slots[first + index];
    let value = raw > RESERVED ? raw : decodeAtHand(raw);
    if (value === NOT_AT_HAND) value = leasedValue(first + index, step > 0 ? length - index : 0);
    if (visit(value as T, index)) return index;
  }
  return -1;
}

/** The value in a leased `slot`, from which `remaining` are still to be read. */
function leasedValue(slot: number, remaining: number): unknown {
  enter();
  try {
    makeHandles(f64, slot, Math.min(remaining, READ_AHEAD));
    return decode(f64[slot]);
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}
