/**
 * Ordered access to one field.
 *
 * A slot is changed as one 64-bit integer, so these calls are atomic against plain assignments too. A call that may
 * take a reference out of a slot runs inside a heap operation: no address is reused meanwhile, so equal bits mean the
 * same value, and what was taken out can still be decoded.
 */

import { RESERVED } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { allocating } from "../heap/gc/policy.ts";
import { frozen, notSendable } from "./handles/field_errors.ts";
import { classNameOf, slotOfField } from "./handles/fields.ts";
import { cellOfHandle, isFrozenCell, isHandle } from "./handles/handles.ts";
import { decode, decodeAtHand, encode, NOT_AT_HAND, slotsFor } from "./handles/slots.ts";
import type { SendableObject } from "./classes/types.ts";
import { isSendable } from "./handles/values.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { keepAlive } from "../platform/engine/gc.ts";

/** The names of the members of `T` whose values are `V`s. */
export type KeysHolding<T, V> = { [K in keyof T]-?: T[K] extends V ? K : never }[keyof T] & string;

/** Ordered access to a field of a Sendable object. All threads see these calls happen in one order. */
export interface FieldAtomics {
  /** Returns the field's value. */
  load<T extends SendableObject, K extends keyof T & string>(object: T, field: K): T[K];
  /** Sets the field, and returns `value`. */
  store<T extends SendableObject, K extends keyof T & string>(object: T, field: K, value: T[K]): T[K];
  /** Adds to a field that holds a number, and returns what it held before. */
  add<T extends SendableObject>(object: T, field: KeysHolding<T, number>, amount: number): number;
  /** Adds to a field that holds a bigint, and returns what it held before. */
  add<T extends SendableObject>(object: T, field: KeysHolding<T, bigint>, amount: bigint): bigint;
  /** Sets the field, and returns what it held before. */
  exchange<T extends SendableObject, K extends keyof T & string>(object: T, field: K, value: T[K]): T[K];
  /** Sets the field if it holds `expected`, compared as `Map` keys are, and returns what it held before. */
  compareExchange<T extends SendableObject, K extends keyof T & string>(
    object: T,
    field: K,
    expected: T[K],
    replacement: T[K],
  ): T[K];
}

const asRaw = new Float64Array(1);
const asBits = new BigInt64Array(asRaw.buffer);
let i64: BigInt64Array | undefined;

function heap(): BigInt64Array {
  return i64 ??= new BigInt64Array(f64.buffer);
}

function rawOf(bits: bigint): number {
  asBits[0] = bits;
  return asRaw[0];
}

function bitsFor(raw: number): bigint {
  asRaw[0] = raw;
  return asBits[0];
}

function load(object: object, field: string): unknown {
  const slot = findSlot(object, field, "load");
  const value = decodeAtHand(rawOf(Atomics.load(heap(), slot)));
  if (value !== NOT_AT_HAND) return value;
  return inOperation(() => decode(rawOf(Atomics.load(heap(), slot))), object);
}

function store(object: object, field: string, value: unknown): unknown {
  const slot = findSlotToWrite(object, field, value, "store");
  return allocating(slotsFor(value), () => {
    Atomics.store(heap(), slot, bitsFor(encode(value)));
    return value;
  }, object);
}

function exchange(object: object, field: string, value: unknown): unknown {
  const slot = findSlotToWrite(object, field, value, "exchange");
  return allocating(slotsFor(value), () => {
    const next = bitsFor(encode(value));
    // Decoding can fail, so it comes before the change.
    for (let bits = Atomics.load(heap(), slot);;) {
      const found = decode(rawOf(bits));
      const seen = Atomics.compareExchange(heap(), slot, bits, next);
      if (seen === bits) return found;
      bits = seen;
    }
  }, object);
}

function compareExchange(object: object, field: string, expected: unknown, replacement: unknown): unknown {
  const slot = findSlotToWrite(object, field, replacement, "compareExchange");
  return allocating(slotsFor(replacement), () => {
    let next: bigint | undefined;
    for (let bits = Atomics.load(heap(), slot);;) {
      // Equal strings may be different cells, so values are compared here and only then bits by the processor.
      const found = decode(rawOf(bits));
      if (found !== expected && !Object.is(found, expected)) return found;
      const seen = Atomics.compareExchange(heap(), slot, bits, next ??= bitsFor(encode(replacement)));
      if (seen === bits) return found;
      bits = seen;
    }
  }, object);
}

function add(object: object, field: string, amount: number | bigint): unknown {
  const slot = findSlotToWrite(object, field, 0, "add");
  if (typeof amount === "number") {
    for (let bits = Atomics.load(heap(), slot), found; (found = rawOf(bits)) > RESERVED && found + amount > RESERVED;) {
      const seen = Atomics.compareExchange(heap(), slot, bits, bitsFor(found + amount));
      if (seen === bits) {
        keepAlive(object);
        return found;
      }
      bits = seen;
    }
  }
  return addSlowly(object, field, amount);
}

/** Adds bigints, and numbers that are not stored as themselves. */
function addSlowly(object: object, field: string, amount: number | bigint): unknown {
  for (let found = load(object, field);;) {
    if (typeof found !== typeof amount || (typeof amount !== "number" && typeof amount !== "bigint")) {
      const message = `Cannot add ${describeValue(amount)} to ${classNameOf(object)}.${field}, which holds ` +
        `${describeValue(found)}: both must be numbers, or both bigints`;
      throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
    }
    const seen = compareExchange(object, field, found, (found as number) + (amount as number));
    if (seen === found || Object.is(seen, found)) return seen;
    found = seen;
  }
}

function findSlot(object: object, field: string, call: string): number {
  if (!isHandle(object)) {
    const message = `Cannot call atomics.${call}() on ${describeValue(object)}: pass a Sendable object. ` +
      "For a typed array, use Atomics";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const slot = slotOfField(object, field);
  if (slot !== 0) return slot;
  const message = `Cannot call atomics.${call}() with ${describeValue(field)}: ${classNameOf(object)} has no such ` +
    "field. Name one of those given to Sendable({ ... })";
  throw withCode("ERR_UNDECLARED_FIELD", new TypeError(message));
}

function findSlotToWrite(object: object, field: string, value: unknown, call: string): number {
  const slot = findSlot(object, field, call);
  if (isFrozenCell(cellOfHandle(object))) throw frozen(classNameOf(object), field);
  if (!isSendable(value)) throw notSendable(classNameOf(object), field, value);
  return slot;
}

/**
 * Ordered access to one field of a Sendable object, with the results of `Atomics`.
 *
 * ```ts
 * import { atomics, Sendable } from "sendable";
 *
 * class Counter extends Sendable({ hits: 0 }) {}
 * const counter = new Counter();
 * const before = atomics.add(counter, "hits", 1);
 * ```
 */
export const atomics: FieldAtomics = Object.freeze({ load, store, add, exchange, compareExchange }) as FieldAtomics;
