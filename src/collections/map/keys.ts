/**
 * Hashing values, and comparing them with slots, as the built-in `Map` does: NaN equals itself, and 0 equals -0.
 * Hashes are the same in every thread, and seeded for each process, so nobody can choose keys that collide.
 */

import { bitsOf, needsBox, TAG_BIGINT, TAG_BOX, TAG_MASK, TAG_STRING } from "../../heap/encoding.ts";
import { HASH_SEED, WIDE } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { holdsPacked, isPacked, pack } from "../../heap/packed_strings.ts";
import { hashString } from "../../heap/registry.ts";
import { textEquals } from "../../heap/strings.ts";
import { encode, encodeAtHand, NEEDS_CELL, NOT_SENDABLE } from "../../objects/handles/slots.ts";
import { NO_ALLOCATION, operate } from "../access.ts";

/** From `hashKey`: the value is not Sendable, so no collection has it. */
export const NO_HASH = -1;
/** Hashes fit the engines' small integers. */
const HASH_MASK = 2 ** 30 - 1;

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

/** The hash of a number, or of a raw value whose cell is its identity. */
export function hashNumber(value: number): number {
  double[0] = value === value ? value + 0 : Infinity;
  let hash = Math.imul(halves[1] ^ i32[HASH_SEED], 0x9e3779b1);
  hash = Math.imul(hash ^ hash >>> 15, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 13 ^ halves[0], 0xc2b2ae35);
  hash = Math.imul(hash ^ hash >>> 16, 0x9e3779b1);
  return (hash ^ hash >>> 15) & HASH_MASK;
}

/** The hash of `key`, or `NO_HASH`. Outside operations, unless `key` is a primitive. */
export function hashKey(key: unknown): number {
  if (typeof key !== "string") return typeof key === "number" ? hashNumber(key) : hashOtherKey(key);
  const hash = pack(key);
  return hash < 0 ? hashString(key) & HASH_MASK : hash;
}

function hashOtherKey(key: unknown): number {
  if (typeof key === "bigint") return hashString(key.toString(16)) & HASH_MASK;
  const raw = identityOf(key);
  return raw === NOT_SENDABLE ? NO_HASH : hashNumber(raw);
}

/** As `encodeAtHand`, but an exposed function is given its permanent cell if it has none yet in this thread. */
function identityOf(value: unknown): number {
  const raw = encodeAtHand(value);
  return raw === NEEDS_CELL && typeof value === "function" ? firstIdentityOf(value) : raw;
}

function firstIdentityOf(exposed: unknown): number {
  return operate(undefined, NO_ALLOCATION, () => encode(exposed));
}

/** Whether `slot` holds `key`, which `hashKey` has accepted. The slot may hold garbage. */
export function holdsKey(slot: number, key: unknown): boolean {
  if (!isPacked(key)) return holdsOtherKey(slot, key);
  const bits = bitsOf(f64[slot]);
  if ((bits & TAG_MASK) !== TAG_STRING) return false;
  return isWide(bits >>> 3) ? textEquals(bits >>> 3, key) : holdsPacked(bits >>> 3, key.length);
}

function isWide(cell: number): boolean {
  return (i32[cell * 2] & WIDE) !== 0;
}

function holdsOtherKey(slot: number, key: unknown): boolean {
  const raw = f64[slot];
  if (typeof key === "string" && key !== "") return holdsText(bitsOf(raw), TAG_STRING, key);
  if (typeof key === "bigint") return holdsText(bitsOf(raw), TAG_BIGINT, key.toString(16));
  if (typeof key !== "number") return raw === encodeAtHand(key);
  if (!needsBox(key)) return raw === key || (raw !== raw && key !== key);
  const bits = bitsOf(raw);
  return (bits & TAG_MASK) === TAG_BOX && f64[(bits >>> 3) + 1] === key;
}

function holdsText(bits: number, tag: number, text: string): boolean {
  return (bits & TAG_MASK) === tag && textEquals(bits >>> 3, text);
}

/**
 * A quick `holdsKey` for many slots and one value, which the caller keeps alive; or `undefined` if no slot can hold
 * the value. Outside operations.
 */
export function matcherFor(value: unknown): ((slot: number) => boolean) | undefined {
  const raw = identityOf(value);
  if (raw === NOT_SENDABLE) return undefined;
  return raw === NEEDS_CELL || raw !== raw ? (slot) => holdsKey(slot, value) : (slot) => f64[slot] === raw;
}
