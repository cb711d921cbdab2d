/**
 * Short Latin-1 strings, which most keys are. Reading a string's characters is the largest cost of a look-up, so it is
 * done once: the last such key is kept packed as the words of its cell, which are then hashed, compared and stored.
 */

import { allocate } from "../../heap/alloc/allocator.ts";
import { stampedReference, TAG_STRING } from "../../heap/encoding.ts";
import { HASH_SEED, STRING } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { epoch } from "../../heap/operation.ts";

const LONGEST = 64;

const packed = new Int32Array(LONGEST / 4);
let packedKey: string | undefined;
let packedHash = 0;

/** Makes `key` the packed key, and returns true; or returns false if it is empty, long or wide. */
export function pack(key: string): boolean {
  const length = key.length;
  if (length === 0 || length > LONGEST) return false;
  let hash = i32[HASH_SEED];
  let seen = 0;
  packedKey = undefined;
  for (let at = 0; at < length; at += 4) {
    const first = key.charCodeAt(at);
    const second = at + 1 < length ? key.charCodeAt(at + 1) : 0;
    const third = at + 2 < length ? key.charCodeAt(at + 2) : 0;
    const fourth = at + 3 < length ? key.charCodeAt(at + 3) : 0;
    seen |= first | second | third | fourth;
    packed[at >> 2] = first | second << 8 | third << 16 | fourth << 24;
    // Half a word a round: a difference in the top bit would pass through the multiplication whatever the seed.
    hash = mix(mix(hash ^ (first | second << 8)) ^ (third | fourth << 8));
  }
  if (seen > 0xff) return false;
  packedKey = key;
  packedHash = mix(hash ^ length) >>> 2;
  return true;
}

function mix(value: number): number {
  const product = Math.imul(value, 0x9e3779b1);
  return product ^ product >>> 15;
}

/** Whether `key` is the packed key. */
export function isPacked(key: unknown): key is string {
  return typeof key === "string" && key === packedKey;
}

/** The packed key's hash, of 30 bits. */
export function hashOfPacked(): number {
  return packedHash;
}

/** Whether the Latin-1 STRING cell, which may be garbage, holds the packed key, of `length`. */
export function holdsPacked(cell: number, length: number): boolean {
  const words = i32;
  if (words[cell * 2 + 1] !== length) return false;
  const last = (length - 1) >> 2;
  for (let index = 0; index < last; index++) if (words[cell * 2 + 2 + index] !== packed[index]) return false;
  // The bytes past the end of a string are arbitrary.
  return (words[cell * 2 + 2 + last] ^ packed[last]) << (-length * 8) === 0;
}

/** As `writeString`, for the packed key, of `length`. In an operation. */
export function writePacked(length: number): number {
  const cell = allocate(1 + ((length + 7) >> 3));
  const words = i32;
  words[cell * 2] = STRING;
  words[cell * 2 + 1] = length;
  for (let index = (length - 1) >> 2; index >= 0; index--) words[cell * 2 + 2 + index] = packed[index];
  return stampedReference(cell, TAG_STRING, epoch);
}
