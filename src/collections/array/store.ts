/**
 * An array's memory, and the changes to it.
 *
 * The elements are a run of slots somewhere in a LIST cell, the **store**, whose other slots hold 0. With room at
 * both ends, `shift` and `unshift` cost no more than `pop` and `push`. Only a writer (see `collections/access.ts`)
 * changes any of this, but for `LEASES`, which needs the lock alone.
 *
 * A **lease** lets a call with a callback read one state of a long array without copying it. While there are leases,
 * the elements stay as they are: a writer that does more than append moves to a new store first.
 */

import { allocate, lengthOf } from "../../heap/alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, RESERVED, TAG_INTERNAL } from "../../heap/encoding.ts";
import { LIST } from "../../heap/layout.ts";
import { f64, fieldViews, i32 } from "../../heap/memory.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { handleAtHand } from "../../objects/handles/cohorts.ts";
import { decodeAtHand, NOT_AT_HAND } from "../../objects/handles/slots.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import {
  beginRead,
  beginWrite,
  consistently,
  isUnchanged,
  LOCK,
  reserveSlots,
  VERSION,
  withoutWriters,
} from "../access.ts";
import { allocateBuiltin } from "../common.ts";

/** The slot that refers to the store, if there is one. */
const STORE = 2;
// Words, from `cell * 2`: the address of element 0, the length, the address just past the store, and its leases.
const FIRST = 6;
const LENGTH = 7;
const END = 8;
const LEASES = 9;

export const ARRAY_NAME = "SendableArray";
export const EMPTY_ARRAY: readonly number[] = [0, RAW_UNDEFINED, 0, 0];

/** A store up to this size is kept however few elements it has. */
const ALWAYS_KEPT = 256;
/** The least slack for an array that has been shifted. A short queue would otherwise move every few calls. */
const QUEUE_SLACK = 64;
/** Up to this many slots, a loop is faster than a call into the runtime. */
const LONGEST_LOOP = 24;

// Engines fold a module's own constants, but not those that it imports.
const LOWEST_NUMBER = RESERVED;
/** The quickest views. They may end before a store, or an array that has no handle, until a slow path extends them. */
const views = fieldViews;

/** The array's length. */
export function arrayLength(cell: number): number {
  return views.i32[cell * 2 + LENGTH] ?? i32[cell * 2 + LENGTH];
}

/** The address of element 0. */
export function firstSlot(cell: number): number {
  return views.i32[cell * 2 + FIRST] ?? i32[cell * 2 + FIRST];
}

/** About how much `allocateArray` takes. */
export function slotsForArray(length: number): number {
  return length + 6;
}

/** Returns the cell of a new array of `length` zeros, to be overwritten from `firstSlot(cell)`. In an operation. */
export function allocateArray(length: number): number {
  const cell = allocateBuiltin(ARRAY_NAME);
  if (length > 0) giveElements(cell, length);
  return cell;
}

/** Gives an empty array that no other thread has `length` zeros, and returns their address. In an operation. */
export function giveElements(cell: number, length: number): number {
  const store = allocateStore(length, 0, 0);
  adopt(cell, store, store + 1, length);
  return store + 1;
}

/** Returns the cell of a new array of the raw values `raws`. In an operation. */
export function arrayOfRaws(raws: ArrayLike<number>): number {
  reserveSlots(raws.length);
  const cell = allocateArray(raws.length);
  const first = firstSlot(cell);
  if (raws.length > LONGEST_LOOP) f64.set(raws, first);
  else for (let index = 0; index < raws.length; index++) f64[first + index] = raws[index];
  return cell;
}

/** The raw elements of one state of the array. In an operation. */
export function rawElements(cell: number): ArrayLike<number> {
  return consistently(cell, () => copyRaws(firstSlot(cell), arrayLength(cell)));
}

/** A private copy of `count` slots. */
export function copyRaws(from: number, count: number): ArrayLike<number> {
  if (count > 4 * LONGEST_LOOP) return f64.slice(from, from + count);
  const raws: number[] = [];
  for (let index = 0; index < count; index++) raws.push(f64[from + index]);
  return raws;
}

/** From `elementAtHand` and `takeAtHand`: the array has no such element. */
export const NO_ELEMENT: unique symbol = Symbol("no element");

/** The element at the integer `index`, which is not negative; or `NO_ELEMENT`, or `NOT_AT_HAND`. */
export function elementAtHand(cell: number, index: number): unknown {
  const version = beginRead(cell);
  if (index >= views.i32[cell * 2 + LENGTH]) return isUnchanged(cell, version) ? NO_ELEMENT : NOT_AT_HAND;
  const slot = views.i32[cell * 2 + FIRST] + index;
  if (slot >= views.f64.length) return NOT_AT_HAND;
  const raw = views.f64[slot];
  if (!isUnchanged(cell, version)) return NOT_AT_HAND;
  return raw > LOWEST_NUMBER ? raw : handleAtHand(raw) ?? decodeAtHand(raw);
}

/** Whether the store has no room after the last element. */
export function isFull(cell: number): boolean {
  return i32[cell * 2 + FIRST] + i32[cell * 2 + LENGTH] === i32[cell * 2 + END];
}

/** Appends `raw` and returns the new length, or 0 if that takes more. It needs no operation. */
export function appendAtHand(cell: number, raw: number): number {
  const words = views.i32;
  // On Bun `length` is a call, which can overflow the stack, so it must not come inside the write.
  const covered = views.f64.length;
  let length = 0;
  beginWrite(cell);
  const slot = words[cell * 2 + FIRST] + words[cell * 2 + LENGTH];
  if (slot < words[cell * 2 + END] && slot < covered) {
    views.f64[slot] = raw;
    length = ++words[cell * 2 + LENGTH];
  }
  if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
  else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  return length;
}

/** Overwrites an element, unless it is missing or leased. It needs no operation. */
export function replaceAtHand(cell: number, index: number, raw: number): boolean {
  const words = views.i32;
  beginWrite(cell);
  const isDone = index < i32[cell * 2 + LENGTH] && i32[cell * 2 + LEASES] === 0;
  if (isDone) f64[i32[cell * 2 + FIRST] + index] = raw;
  if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
  else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  return isDone;
}

/** Removes and returns the first or last element, or gives `NOT_AT_HAND` and changes nothing. It needs no operation. */
export function takeAtHand(cell: number, isFirst: boolean): unknown {
  const words = views.i32;
  beginWrite(cell);
  try {
    const length = i32[cell * 2 + LENGTH];
    if (length === 0) return undefined;
    if (i32[cell * 2 + LEASES] !== 0 || isWasteful(cell, length - 1)) return NOT_AT_HAND;
    const slot = i32[cell * 2 + FIRST] + (isFirst ? 0 : length - 1);
    const value = decodeAtHand(f64[slot]);
    if (value === NOT_AT_HAND) return value;
    f64[slot] = 0;
    if (isFirst) i32[cell * 2 + FIRST] = slot + 1;
    i32[cell * 2 + LENGTH] = length - 1;
    return value;
  } finally {
    if (STORES_ARE_ORDERED) words[cell * 2 + VERSION]++, words[cell * 2 + LOCK] = 0;
    else Atomics.add(words, cell * 2 + VERSION, 1), Atomics.store(words, cell * 2 + LOCK, 0);
  }
}

function capacityOf(cell: number): number {
  const store = cellOf(f64[cell + STORE]);
  return store && lengthOf(store);
}

function isWasteful(cell: number, length: number): boolean {
  const capacity = capacityOf(cell);
  return capacity > ALWAYS_KEPT && length < capacity >> 3;
}

/** The spare slots to give a store of `length` elements. */
function slackFor(length: number): number {
  return length < 2 ** 16 ? length + 2 : length >> 1;
}

/** Returns a store whose slots are 0, but for the `count` from `offset`, which the caller must write. */
function allocateStore(capacity: number, offset: number, count: number): number {
  const store = allocate(capacity + 1);
  i32[store * 2] = LIST;
  i32[store * 2 + 1] = capacity;
  fillSlots(store + 1, offset, 0);
  fillSlots(store + 1 + offset + count, capacity - offset - count, 0);
  return store;
}

function fillSlots(from: number, count: number, raw: number): void {
  if (count > LONGEST_LOOP) f64.fill(raw, from, from + count);
  else for (let index = 0; index < count; index++) f64[from + index] = raw;
}

function moveSlots(to: number, from: number, count: number): void {
  if (count > LONGEST_LOOP) f64.copyWithin(to, from, from + count);
  else if (to < from) { for (let index = 0; index < count; index++) f64[to + index] = f64[from + index]; }
  else for (let index = count - 1; index >= 0; index--) f64[to + index] = f64[from + index];
}

function adopt(cell: number, store: number, first: number, length: number): void {
  f64[cell + STORE] = reference(store, TAG_INTERNAL);
  i32[cell * 2 + FIRST] = first;
  i32[cell * 2 + LENGTH] = length;
  i32[cell * 2 + END] = store + 1 + i32[store * 2 + 1];
  i32[cell * 2 + LEASES] = 0;
}

/** Returns the address of element 0, for a writer that is about to overwrite elements. In an operation. */
export function writableSlots(cell: number): number {
  if (i32[cell * 2 + LEASES] !== 0) replaceInNewStore(cell, 0, 0, 0, 0);
  return firstSlot(cell);
}

/**
 * Replaces the `removed` elements from `start` with `count` others: `raws`, or copies of it if it is one raw value.
 * For a writer, in an operation.
 */
export function replaceRange(
  cell: number,
  start: number,
  removed: number,
  count: number,
  raws: ArrayLike<number> | number,
): void {
  const first = firstSlot(cell);
  const length = arrayLength(cell);
  const growth = count - removed;
  const tail = length - start - removed;
  const movesHead = start < tail;
  const newFirst = movesHead ? first - growth : first;
  const end = i32[cell * 2 + END];
  const fits = newFirst >= end - capacityOf(cell) && newFirst + length + growth <= end;
  const isLeased = i32[cell * 2 + LEASES] !== 0 && start < length;
  if (!fits || isLeased || (growth < 0 && isWasteful(cell, length + growth))) {
    return replaceInNewStore(cell, start, removed, count, raws);
  }
  // This is the last call. From here on nothing can fail.
  if (movesHead) moveSlots(newFirst, first, growth && start);
  else moveSlots(first + start + count, first + start + removed, growth && tail);
  const slots = f64;
  const gap = newFirst + start;
  for (let index = 0; index < count; index++) slots[gap + index] = typeof raws === "number" ? raws : raws[index];
  const vacated = movesHead ? first : first + length + growth;
  for (let index = 0; index < -growth; index++) slots[vacated + index] = 0;
  i32[cell * 2 + FIRST] = newFirst;
  i32[cell * 2 + LENGTH] = length + growth;
}

function replaceInNewStore(
  cell: number,
  start: number,
  removed: number,
  count: number,
  raws: ArrayLike<number> | number,
): void {
  const from = firstSlot(cell);
  const tail = arrayLength(cell) - start - removed;
  const length = start + count + tail;
  // An array that is given its contents at once seldom grows. One that grows at the front may grow at the back too.
  const spareBefore = from - (i32[cell * 2 + END] - capacityOf(cell));
  const slack = count > 1 && count === length ? 0 : Math.max(slackFor(length), spareBefore > 0 ? QUEUE_SLACK : 0);
  const before = start < tail && count > removed ? slack >> 1 : Math.min(spareBefore, slack >> 1);
  // A smaller store is what frees a full heap, so it is not refused.
  if (length + slack >= capacityOf(cell) >> 1) reserveSlots(length + slack);
  const store = allocateStore(length + slack, before, length);
  const first = store + 1 + before;
  moveSlots(first, from, start);
  moveSlots(first + start + count, from + start + removed, tail);
  if (typeof raws === "number") fillSlots(first + start, count, raws);
  else for (let index = 0; index < count; index++) f64[first + start + index] = raws[index];
  adopt(cell, store, first, length);
}

/** One state of an array, whose slots stay as they are until `endLease`. */
export interface Lease {
  readonly first: number;
  readonly length: number;
  readonly store: number;
  readonly pinned: number;
}

/** Takes a lease. In an operation. */
export function beginLease(cell: number): Lease {
  return withoutWriters(cell, () => {
    const store = cellOf(f64[cell + STORE]);
    const lease = { first: firstSlot(cell), length: arrayLength(cell), store, pinned: pin(store) };
    i32[cell * 2 + LEASES]++;
    return lease;
  });
}

/** Gives a lease back. One that a dead thread keeps costs the next writer a copy, and no more. */
export function endLease(cell: number, lease: Lease): void {
  try {
    withoutWriters(cell, () => cellOf(f64[cell + STORE]) === lease.store && i32[cell * 2 + LEASES]--);
  } finally {
    unpin(lease.pinned);
  }
}
