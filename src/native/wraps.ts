/**
 * Tying a native pointer to a Sendable object.
 *
 * A **wrap** is a WEAK cell whose notes never change: the addon's id, the object's cell, the call buffer's words, and
 * whether they hold a tag. An instance of a native class refers to its wrap from its `LINK` slot; for any other
 * Sendable, the link is a registry entry named after the object's address. Links change under one spin lock, inside an
 * operation, so a destructor is called off or runs, but never both.
 *
 * An instance's `ADDRESS` slot repeats the pointer as a number, for calls to read with no operation, from C too. It is
 * written with the link, and before that by the instance's constructor. Below zero, it is one of the states here.
 */

import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL, TAG_OBJECT } from "../heap/encoding.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { deleteEntry, ensureEntry, ENTRY_VALUE, ENTRY_WORDS, findEntry } from "../heap/registry.ts";
import type { Finalizer } from "../heap/gc/finalizers.ts";
import { allocateWeak, cancelFinalizer, WEAK_NOTES, weakTarget } from "../heap/gc/weak.ts";
import { cellOfHandle, isHandle } from "../objects/handles/handles.ts";
import { BuiltinObject, defineBuiltin } from "../objects/classes/builtin.ts";
import { CLOSED, NATIVE_OBJECT, WRAP_FINALIZER } from "../objects/classes/native_object.ts";
import { publish } from "../objects/handles/slots.ts";
import { onNextTurn } from "../platform/event_loop.ts";
import {
  AMOUNT,
  amounts,
  HAS_TAG,
  INVALID_ARG,
  OBJECT_EXPECTED,
  type Refusal,
  TAG,
  TAG_WORDS,
  words,
  WRAP,
  WRAP_WORDS,
} from "./call_buffer.ts";

/** The class above every native class. */
export class NativeObject extends BuiltinObject {}

/** The cell of an instance of any native class, or 0 for any other object. */
export const cellOfNative: (value: object) => number = defineBuiltin(
  NativeObject,
  NATIVE_OBJECT.name,
  NATIVE_OBJECT.hidden,
);

export const ADDRESS = 1;
const LINK = 2;
/** The instance is wrapped, but with a pointer that a number cannot hold. */
export const WIDE_POINTER = -1;
/** Its native constructor has begun, and has wrapped nothing. */
export const BARE = -2;

// The words of a wrap's notes.
const ADDON = 0;
const OWNER = 1;
const ARGUMENTS = 2;
const IS_TAGGED = ARGUMENTS + WRAP_WORDS;
/** Whether its link is in the registry. */
const IS_REGISTERED = IS_TAGGED + 1;
const NOTE_SLOTS = 7;

let lockWord = 0;
/** Bytes that have been declared but not yet counted, since the heap counts whole KiB. */
let uncounted = 0;

/** Runs `action` as the only one in the process that reads or changes links and other shared native state. */
export function exclusively<T>(owner: unknown, action: () => T): T {
  // This does not use `enterToAllocate`, since that runs destructors, and the addon may hold a lock that they take.
  return inOperation(() => withSpinLock(lockWord ||= (ensureEntry("native:guard") + ENTRY_WORDS) * 2, action), owner);
}

function entryNameFor(cell: number): string {
  return `native:wrap:${cell}`;
}

/** The wrap of `handle`, whose cell is `cell`, or 0. */
function wrapOf(handle: object, cell: number): number {
  if (cellOfNative(handle) !== 0) return cellOf(f64[cell + LINK]);
  const entry = findEntry(entryNameFor(cell));
  const wrap = entry && cellOf(f64[entry + ENTRY_VALUE]);
  // An entry outlives its object until the destructor has run, and the address may have been used again.
  return wrap !== 0 && weakTarget(wrap) !== RAW_UNDEFINED ? wrap : 0;
}

/** Ties what is in the call buffer to `value`. `isOwn` tells whether `value` is of one of the addon's own classes. */
export function wrap(addon: number, value: unknown, isOwn: boolean): Refusal | undefined {
  const args = words.slice(WRAP, HAS_TAG + 1);
  const size = amounts[AMOUNT];
  if (!isHandle(value)) return OBJECT_EXPECTED;
  return exclusively(value, () => {
    const cell = cellOfHandle(value);
    if (wrapOf(value, cell) !== 0) return INVALID_ARG;
    const isNative = cellOfNative(value) !== 0;
    const link = isNative ? cell + LINK : ensureEntry(entryNameFor(cell)) + ENTRY_VALUE;
    const bytes = uncounted + size;
    uncounted = bytes % 1024;
    const wrap = allocateWeak(reference(cell, TAG_OBJECT), WRAP_FINALIZER, bytes - uncounted, NOTE_SLOTS);
    const notes = (wrap + WEAK_NOTES) * 2;
    i32[notes + ADDON] = addon;
    i32[notes + OWNER] = cell;
    i32.set(args, notes + ARGUMENTS);
    i32[notes + IS_REGISTERED] = isNative ? 0 : 1;
    publish();
    f64[link] = reference(wrap, TAG_INTERNAL);
    if (isNative) f64[cell + ADDRESS] = isOwn ? addressOf(args[0], args[1]) : CLOSED;
    return undefined;
  });
}

function addressOf(low: number, high: number): number {
  return high >>> 21 === 0 ? high * 2 ** 32 + (low >>> 0) : WIDE_POINTER;
}

/** Puts the pointer that `addon` tied to `value` in the call buffer, and unties it if `removes`. */
export function unwrap(addon: number, value: unknown, removes: boolean): Refusal | undefined {
  const tag = words[HAS_TAG] === 0 ? undefined : words.slice(TAG, TAG + TAG_WORDS);
  if (!isHandle(value)) return OBJECT_EXPECTED;
  return exclusively(value, () => {
    const cell = cellOfHandle(value);
    const wrap = wrapOf(value, cell);
    const notes = (wrap + WEAK_NOTES) * 2;
    if (wrap === 0 || i32[notes + ADDON] !== addon || (tag !== undefined && !hasTag(notes, tag))) return INVALID_ARG;
    words[WRAP] = i32[notes + ARGUMENTS];
    words[WRAP + 1] = i32[notes + ARGUMENTS + 1];
    if (!removes) return undefined;
    cancelFinalizer(wrap);
    if (i32[notes + IS_REGISTERED] !== 0) deleteEntry(entryNameFor(cell));
    else [f64[cell + ADDRESS], f64[cell + LINK]] = [CLOSED, RAW_UNDEFINED];
    return undefined;
  });
}

function hasTag(notes: number, tag: Int32Array): boolean {
  return i32[notes + IS_TAGGED] !== 0 &&
    tag.every((word, index) => word === i32[notes + ARGUMENTS + TAG - WRAP + index]);
}

/** Returns the finalizer of an addon, whose `destroy` calls the destructor that is in the call buffer. */
export function finalizerFor(destroy: () => void): Finalizer {
  return (slot) => {
    const notes = i32.slice(slot * 2, (slot + NOTE_SLOTS) * 2);
    return () => {
      try {
        for (let index = 0; index < WRAP_WORDS; index++) words[WRAP + index] = notes[ARGUMENTS + index];
        destroy();
      } catch (error) {
        // The error has nothing to do with the code that happened to be allocating, and other destructors are waiting.
        onNextTurn(() => {
          throw error;
        });
      }
      if (notes[IS_REGISTERED] !== 0) forget(entryNameFor(notes[OWNER]));
    };
  };
}

function forget(name: string): void {
  exclusively(undefined, () => {
    const entry = findEntry(name);
    if (entry !== 0 && weakTarget(cellOf(f64[entry + ENTRY_VALUE])) === RAW_UNDEFINED) deleteEntry(name);
  });
}
