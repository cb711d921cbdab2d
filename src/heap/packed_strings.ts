/**
 * Latin-1 strings of a few words, which most keys and values are. Reading a string's characters is the largest cost of
 * a look-up or a store, so it is done once: the string is **packed** as the words of its cell, which are then hashed,
 * compared and stored.
 *
 * Data repeats its shortest strings. So a thread remembers the cells that it has written for them since the last
 * collection, and uses them again. Equal strings then have one raw value, by which readers find them in their caches.
 */

import { LONGEST_SHORT_TEXT } from "../platform/engine/short_text.ts";
import { allocate } from "./alloc/allocator.ts";
import { HASH_SEED, STRING } from "./layout.ts";
import { i32 } from "./memory.ts";
import { onExpiry } from "./operation.ts";

const LONGEST = 64;
const RECENT_MASK = 2 ** 12 - 1;

/** The words of the packed string. Its last one is filled up with zeros. */
const packed = new Int32Array(LONGEST / 4);
let packedString: string | undefined;
/** Pairs of a hash and the cell that was last written for it, or zeros. */
const recent = new Int32Array(2 * (RECENT_MASK + 1));

onExpiry(() => recent.fill(0));

/** Packs `text`, and returns its hash, of 30 bits; or returns -1 if it is empty, long or wide. */
export function pack(text: string): number {
  const length = text.length;
  if (length === 0 || length > LONGEST) return -1;
  let hash = i32[HASH_SEED];
  let seen = 0;
  packedString = undefined;
  for (let at = 0; at < length; at += 4) {
    const first = text.charCodeAt(at);
    const second = at + 1 < length ? text.charCodeAt(at + 1) : 0;
    const third = at + 2 < length ? text.charCodeAt(at + 2) : 0;
    const fourth = at + 3 < length ? text.charCodeAt(at + 3) : 0;
    seen |= first | second | third | fourth;
    hash = addWord(hash, packed[at >> 2] = first | second << 8 | third << 16 | fourth << 24);
  }
  if (seen > 0xff) return -1;
  packedString = text;
  return mix(hash ^ length) >>> 2;
}

/** As `pack`, for `length` code units from `start`, which are known to be few and Latin-1. It reads up to three more. */
export function packUnits(units: Uint16Array, start: number, length: number): number {
  let hash = i32[HASH_SEED];
  packedString = undefined;
  for (let index = 0, at = start, left = length; left > 0; at += 4, left -= 4) {
    const word = units[at] | units[at + 1] << 8 | units[at + 2] << 16 | units[at + 3] << 24;
    hash = addWord(hash, packed[index++] = left < 4 ? word & (1 << left * 8) - 1 : word);
  }
  return mix(hash ^ length) >>> 2;
}

/** It takes half a word a round: a difference in the top bit would pass through the multiplication whatever the seed. */
function addWord(hash: number, word: number): number {
  return mix(mix(hash ^ word & 0xffff) ^ word >>> 16);
}

function mix(value: number): number {
  const product = Math.imul(value, 0x9e3779b1);
  return product ^ product >>> 15;
}

/** Whether `value` is the packed string. */
export function isPacked(value: unknown): value is string {
  return typeof value === "string" && value === packedString;
}

/** Whether the Latin-1 STRING cell, which may be garbage, holds the packed string, of `length`. */
export function holdsPacked(cell: number, length: number): boolean {
  const words = i32;
  if (words[cell * 2 + 1] !== length) return false;
  const last = (length - 1) >> 2;
  for (let index = 0; index < last; index++) if (words[cell * 2 + 2 + index] !== packed[index]) return false;
  // The bytes past the end of a string are arbitrary.
  return (words[cell * 2 + 2 + last] ^ packed[last]) << (-length * 8) === 0;
}

/** Returns a STRING cell that holds the packed string, whose hash is `hash`. In an operation. */
export function writePacked(hash: number, length: number): number {
  if (length > LONGEST_SHORT_TEXT) return copyPacked(length);
  const entry = (hash & RECENT_MASK) * 2;
  const known = recent[entry + 1];
  if (recent[entry] === hash && known !== 0 && holdsPacked(known, length)) return known;
  recent[entry] = hash;
  return recent[entry + 1] = copyPacked(length);
}

function copyPacked(length: number): number {
  const cell = allocate(1 + ((length + 7) >> 3));
  const words = i32;
  words[cell * 2] = STRING;
  words[cell * 2 + 1] = length;
  for (let index = (length - 1) >> 2; index >= 0; index--) words[cell * 2 + 2 + index] = packed[index];
  return cell;
}
