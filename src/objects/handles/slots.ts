/**
 * Moving JavaScript values into slots and out of them.
 *
 * `load` and `store` do all that is needed. Code that works on several slots at once builds on the two pairs below
 * them: `decodeAtHand` and `encodeAtHand` need no operation, and give up where one is needed; `decode` and `encode`
 * run inside one, and never give up. An `owner` is the handle of the object that has the slot: see `heap/operation.ts`.
 */

import { allocateBytes } from "../../heap/alloc/allocator.ts";
import * as encoding from "../../heap/encoding.ts";
import { bitsOf, reference, TAG_FUNCTION, TAG_MASK, TAG_OBJECT, TAG_STRING } from "../../heap/encoding.ts";
import { UNSHARED } from "../../heap/layout.ts";
import { f64, fieldViews, i32 } from "../../heap/memory.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { busyWord, enter, inOperation } from "../../heap/operation.ts";
import { enterToAllocate } from "../../heap/gc/policy.ts";
import {
  cachedString,
  readBigInt,
  readString,
  slotsForBigInt,
  slotsForString,
  writeBigInt,
  writeString,
} from "../../heap/strings.ts";
import { FENCE, ownRecord } from "../../heap/threads/table.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { shapeOf } from "../classes/shapes.ts";
import { findHandle, heldHandle } from "./cohorts.ts";
import { shareBytesOf } from "./buffer_handles.ts";
import { ensureExport, type Exposable, isExposed, knownExport } from "../modules/exports.ts";
import { cellOfHandle, hasPlainHandle } from "./handles.ts";
import { handleFor, kindOfShape } from "./kinds.ts";
import { withRoot } from "./plain_handles.ts";
import { exportOrStandIn } from "../modules/loading.ts";

/** From `decodeAtHand`: the value can only be had inside an operation. */
export const NOT_AT_HAND: unique symbol = Symbol("not at hand");
/** From `encodeAtHand`: the value can be stored, by `encode`. Neither this nor the next is ever a slot's content. */
export const NEEDS_CELL: number = reference(7, encoding.TAG_IMMEDIATE);
/** From `encodeAtHand`: no slot can hold the value. */
export const NOT_SENDABLE: number = reference(8, encoding.TAG_IMMEDIATE);

/** The value in `slot`, which belongs to the cell that the handle `owner`, or else the caller, keeps alive. */
export function load(owner: object | undefined, slot: number): unknown {
  const value = decodeAtHand(fieldViews.f64[slot] ?? f64[slot]);
  return value === NOT_AT_HAND ? loadInOperation(owner, slot) : value;
}

function loadInOperation(owner: object | undefined, slot: number): unknown {
  let cell: number;
  let pinned: number;
  enter(owner);
  try {
    // Read again: what the slot held before `enter` may be gone.
    const raw = f64[slot];
    const bits = bitsOf(raw);
    cell = bits >>> 3;
    if ((bits & TAG_MASK) !== TAG_OBJECT || !hasPlainHandle(cell) || findHandle(cell)) return decode(raw);
    pinned = pin(cell);
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
  return buildPlainHandle(cell, pinned);
}

/** Builds outside an operation, so that other threads can collect meanwhile. */
function buildPlainHandle(cell: number, pinned: number): object {
  try {
    const root = inOperation(() => kindOfShape(shapeOf(cell))).layout.builtin!.plain!.buildAhead(cell);
    return inOperation(() => withRoot(root, () => handleFor(cell)));
  } finally {
    unpin(pinned);
  }
}

/** Puts `value` in `slot`, and returns true; or changes nothing and returns false if it is not Sendable. */
export function store(owner: object | undefined, slot: number, value: unknown): boolean {
  const raw = encodeAtHand(value);
  if (raw === NOT_SENDABLE) return false;
  if (raw === NEEDS_CELL) storeInOperation(owner, slot, value);
  else {
    publish();
    if (slot < fieldViews.f64.length) fieldViews.f64[slot] = raw;
    else f64[slot] = raw;
  }
  return true;
}

function storeInOperation(owner: object | undefined, slot: number, value: unknown): void {
  enterToAllocate(slotsFor(value), owner);
  try {
    const raw = encode(value);
    publish();
    f64[slot] = raw;
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

/** Orders the writes that built an object before the plain store that lets other threads find it. */
export function publish(): void {
  if (STORES_ARE_ORDERED) return;
  // One read-modify-write would not do: older ARM64 processors let stores from both sides meet in its middle.
  Atomics.store(i32, ownRecord + FENCE, 0);
  Atomics.load(i32, ownRecord + FENCE);
}

/** The value of `raw`, or `NOT_AT_HAND`. It reads nothing from the heap, so `raw` may be stale, or even garbage. */
export function decodeAtHand(raw: number): unknown {
  const bits = bitsOf(raw);
  const tag = bits & TAG_MASK;
  if (tag === TAG_OBJECT) return heldHandle(bits >>> 3) ?? NOT_AT_HAND;
  if (tag === TAG_STRING) return cachedString(raw, bits) ?? NOT_AT_HAND;
  if (tag !== encoding.TAG_IMMEDIATE) return NOT_AT_HAND;
  return bits === 0 ? raw : encoding.IMMEDIATES[bits >>> 3];
}

/** The value of `raw`, which was read inside the current operation. */
export function decode(raw: number): unknown {
  const bits = bitsOf(raw);
  switch (bits & TAG_MASK) {
    case TAG_OBJECT:
      return handleFor(bits >>> 3);
    case TAG_STRING:
      return readString(raw, bits);
    case encoding.TAG_IMMEDIATE:
      return bits === 0 ? raw : encoding.IMMEDIATES[bits >>> 3];
    default:
      return decodeRare(bits & TAG_MASK, bits >>> 3);
  }
}

function decodeRare(tag: number, cell: number): unknown {
  if (tag === encoding.TAG_BIGINT) return readBigInt(cell);
  if (tag === encoding.TAG_BOX) return f64[cell + 1];
  if (tag === TAG_FUNCTION) return exportOrStandIn(cell);
  throw new Error(`The shared heap is corrupt: a value has the tag ${tag}`);
}

/**
 * The raw value for `value`, or `NEEDS_CELL`, or `NOT_SENDABLE`. Outside operations, since `value` may be a Proxy.
 * A raw reference is good for as long as `value` is kept alive.
 */
export function encodeAtHand(value: unknown): number {
  if (typeof value === "number") return encoding.needsBox(value) ? NEEDS_CELL : value;
  if (typeof value === "string") return value === "" ? encoding.RAW_EMPTY_STRING : NEEDS_CELL;
  if (typeof value === "object") {
    if (value === null) return encoding.RAW_NULL;
    const cell = cellOfHandle(value);
    if (cell === 0) return NOT_SENDABLE;
    if ((fieldViews.i32[cell << 1] & UNSHARED) !== 0) shareBytesOf(value, cell);
    return reference(cell, TAG_OBJECT);
  }
  if (typeof value === "boolean") return value ? encoding.RAW_TRUE : encoding.RAW_FALSE;
  if (value === undefined) return encoding.RAW_UNDEFINED;
  if (typeof value === "bigint") return NEEDS_CELL;
  if (!isExposed(value)) return NOT_SENDABLE;
  const cell = knownExport(value as Exposable);
  return cell === 0 ? NEEDS_CELL : reference(cell, TAG_FUNCTION);
}

/** The raw value for `value`, which `encodeAtHand` or `isSendable` has accepted. In an operation. */
export function encode(value: unknown): number {
  if (typeof value === "string") return writeString(value);
  const raw = encodeAtHand(value);
  return raw === NEEDS_CELL ? encodeRare(value) : raw;
}

function encodeRare(value: unknown): number {
  if (typeof value === "bigint") return writeBigInt(value);
  if (typeof value === "function") return reference(ensureExport(value), TAG_FUNCTION);
  const cell = allocateBytes(8);
  f64[cell + 1] = value as number;
  return reference(cell, encoding.TAG_BOX);
}

/** About how much `encode` will allocate, for `enterToAllocate`. */
export function slotsFor(value: unknown): number {
  return typeof value === "string" ? slotsForString(value) : typeof value === "bigint" ? slotsForBigInt(value) : 0;
}
