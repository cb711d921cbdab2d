/**
 * Strings and bigints on the heap, and this thread's cache of the strings that it has read.
 *
 * The cache is keyed by the whole raw value, whose stamp is the epoch in which the string was made. An address is
 * reused only in a later epoch, so an equal raw value means an equal string, and a hit needs no heap operation.
 * Stamps repeat after a million collections; the cache is emptied by the first operation after each.
 */

import { LONGEST_SHORT_TEXT, shortText } from "../platform/engine/short_text.ts";
import { isLatin1 } from "../platform/engine/text.ts";
import { onNextTurn } from "../platform/event_loop.ts";
import { allocate, lengthOf, slotsForBytes } from "./alloc/allocator.ts";
import { bitsOf, RAW_EMPTY_STRING, reference, stampedReference, TAG_BIGINT, TAG_STRING } from "./encoding.ts";
import { STRING, WIDE } from "./layout.ts";
import { i32, text, u16, u8 } from "./memory.ts";
import { epoch, onExpiry } from "./operation.ts";
import { pack, writePacked } from "./packed_strings.ts";

const CACHE_MASK = 2 ** 13 - 1;
/** Longer strings stay cached only for the current turn of the event loop, and up to a total length. */
const LONGEST_KEPT = 256;
const LONG_STRING_BUDGET = 2 ** 24;

const cachedRaw = new Float64Array(CACHE_MASK + 1);
const cachedText: string[] = new Array(CACHE_MASK + 1).fill("");
const longEntries: number[] = [];
let longLength = 0;
let isDropScheduled = false;

onExpiry(() => cachedRaw.fill(0));

/** The size of a string's cell. Long text is measured exactly, so that text that fits the heap is not refused. */
export function slotsForString(value: string): number {
  return slotsForBytes(value.length > 4096 && isLatin1(value) ? value.length : value.length * 2);
}

/** The size of a bigint's cell. The digits of most fit the smallest, and need not be counted. */
export function slotsForBigInt(value: bigint): number {
  return BigInt.asIntN(64, value) === value ? 4 : slotsForBytes(value.toString(16).length);
}

/** Copies `value` to the heap and returns its raw value. In an operation. */
export function writeString(value: string): number {
  return value === "" ? RAW_EMPTY_STRING : stampedReference(writeText(value), TAG_STRING, epoch);
}

/** Copies `value` to the heap and returns its raw value. In an operation. */
export function writeBigInt(value: bigint): number {
  return reference(writeText(value.toString(16)), TAG_BIGINT);
}

function writeText(value: string): number {
  const hash = pack(value);
  return hash < 0 ? writeNatively(value) : writePacked(hash, value.length);
}

function writeNatively(value: string): number {
  const wide = !isLatin1(value);
  const cell = allocate(slotsForBytes(wide ? value.length * 2 : value.length));
  i32[cell * 2] = wide ? STRING | WIDE : STRING;
  i32[cell * 2 + 1] = value.length;
  text.write(value, cell * 8 + 8, wide);
  return cell;
}

/** The string for `raw`, whose bits are `bits`, if this thread has it at hand. It needs no operation. */
export function cachedString(raw: number, bits: number): string | undefined {
  const entry = (bits >>> 5) & CACHE_MASK;
  return cachedRaw[entry] === raw ? cachedText[entry] : undefined;
}

/** The string for any raw value, if it is one and this thread has it at hand. */
export function stringAtHand(raw: number): string | undefined {
  const bits = bitsOf(raw);
  // An empty entry holds the raw value 0, which has no bits.
  return bits === 0 ? undefined : cachedString(raw, bits);
}

/** The string for `raw`, a `TAG_STRING` value whose bits are `bits`. In an operation. */
export function readString(raw: number, bits: number): string {
  const entry = (bits >>> 5) & CACHE_MASK;
  if (cachedRaw[entry] === raw) return cachedText[entry];
  const value = readText(bits >>> 3);
  if (value.length > LONGEST_KEPT) noteLongEntry(entry, value.length);
  cachedText[entry] = value;
  cachedRaw[entry] = raw;
  return value;
}

/** The bigint in `cell`. In an operation. */
export function readBigInt(cell: number): bigint {
  const digits = readText(cell);
  return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
}

/** The text of a STRING cell, without the cache. In an operation. */
export function readText(cell: number): string {
  const length = lengthOf(cell);
  const words = i32;
  const at = cell * 2;
  if ((words[at] & WIDE) !== 0) return text.read(cell * 8 + 8, length * 2, true);
  if (length > LONGEST_SHORT_TEXT) return text.read(cell * 8 + 8, length, false);
  // Every cell has room for these four words.
  return shortText(length, words[at + 2], words[at + 3], words[at + 4], words[at + 5]);
}

/** Whether the STRING cell holds `value`. In an operation. */
export function textEquals(cell: number, value: string): boolean {
  const length = value.length;
  if (i32[cell * 2 + 1] !== length) return false;
  const wide = (i32[cell * 2] & WIDE) !== 0;
  const units = wide ? u16 : u8;
  const start = wide ? cell * 4 + 4 : cell * 8 + 8;
  for (let index = 0; index < length; index++) if (units[start + index] !== value.charCodeAt(index)) return false;
  return true;
}

function noteLongEntry(entry: number, length: number): void {
  if (longLength + length > LONG_STRING_BUDGET) dropLongEntries();
  longEntries.push(entry);
  longLength += length;
  if (isDropScheduled) return;
  isDropScheduled = true;
  onNextTurn(() => {
    isDropScheduled = false;
    dropLongEntries();
  });
}

function dropLongEntries(): void {
  for (const entry of longEntries.splice(0)) {
    cachedRaw[entry] = 0;
    cachedText[entry] = "";
  }
  longLength = 0;
}
