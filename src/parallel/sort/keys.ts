/** Turning columns into the words that `radix.ts` sorts by. */

import { type Elements, type ElementsClass, nativeView, sharedArray } from "../../collections/table/column_types.ts";
import { SharedStrings } from "../../collections/table/string_column.ts";
import type { ColumnType } from "../../collections/table/types.ts";
import { type KeyReader, sortByKey } from "./radix.ts";

/** One column to sort by. A column of strings takes part as the ranks of its strings. */
export interface SortKey {
  readonly values: Elements;
  readonly type: Exclude<ColumnType, "string">;
  readonly isDescending: boolean;
}

/** Writes one word of each key, as `KeyReader` does. */
type WordReader = (order: Int32Array, words: Int32Array, from: number, to: number) => void;

const SIGN = 1 << 31;
/** The word of NaN, which comes last in both directions. */
const LAST = ~SIGN;

const UNSIGNED: Readonly<Record<number, unknown>> = { 1: Uint8Array, 2: Uint16Array, 4: Int32Array, 8: Int32Array };

/** The bits of a typed array's elements, as integers. An element of eight bytes is two of them, the low half first. */
export function bitsOf(values: Elements): Elements {
  return nativeView(values, UNSIGNED[values.BYTES_PER_ELEMENT] as ElementsClass);
}

/** The reader of the keys that `keys` make together. */
export function readerOf(keys: readonly SortKey[]): KeyReader {
  const readers = keys.flatMap(wordReaders);
  return (depth, order, words, from, to) => {
    if (depth >= readers.length) return false;
    readers[depth](order, words, from, to);
    return true;
  };
}

function wordReaders({ values, type, isDescending }: SortKey): WordReader[] {
  const bits = bitsOf(values);
  // Inverting every bit reverses the order.
  const flip = isDescending ? -1 : 0;
  switch (type) {
    case "int8":
      return [integers(bits, 1, 0, 0x80 ^ flip)];
    case "int16":
      return [integers(bits, 1, 0, 0x8000 ^ flip)];
    case "uint32":
      return [integers(bits, 1, 0, SIGN ^ flip)];
    case "bigint64":
      return [integers(bits, 2, 1, flip), integers(bits, 2, 0, SIGN ^ flip)];
    case "biguint64":
      return [integers(bits, 2, 1, SIGN ^ flip), integers(bits, 2, 0, SIGN ^ flip)];
    case "float32":
      return [floats(bits, flip)];
    case "float64":
      return [doubles(bits, true, flip), doubles(bits, false, flip)];
    case "boolean":
      return [booleans(bits, flip)];
    default:
      return [integers(bits, 1, 0, flip)];
  }
}

function integers(bits: Elements, stride: number, offset: number, inverted: number): WordReader {
  return (order, words, from, to) => {
    for (let at = from; at < to; at++) words[at] = bits[order[at] * stride + offset] ^ inverted;
  };
}

function booleans(bytes: Elements, flip: number): WordReader {
  return (order, words, from, to) => {
    for (let at = from; at < to; at++) words[at] = (bytes[order[at]] === 0 ? 0 : 1) ^ flip;
  };
}

// Floats order as their bits do, except that among negative ones a larger magnitude is lower. This puts -0 below 0.

function floats(bits: Elements, flip: number): WordReader {
  return (order, words, from, to) => {
    for (let at = from; at < to; at++) {
      const word = bits[order[at]];
      words[at] = (word & LAST) > 0x7f800000 ? LAST : word ^ (word >> 31 & LAST) ^ flip;
    }
  };
}

function doubles(bits: Elements, isHigh: boolean, flip: number): WordReader {
  return (order, words, from, to) => {
    for (let at = from; at < to; at++) {
      const low = bits[order[at] * 2];
      const high = bits[order[at] * 2 + 1];
      if ((high & LAST | (low === 0 ? 0 : 1)) > 0x7ff00000) words[at] = LAST;
      else words[at] = (isHigh ? high ^ (high >> 31 & LAST) : low ^ SIGN ^ high >> 31) ^ flip;
    }
  };
}

/** For each row, the rank of its string among the column's distinct ones, in the order of `<`. No string is decoded. */
export function rankStrings(column: SharedStrings): Elements {
  const { codes, dictionary } = SharedStrings.stringsOf(column);
  const sorted = rowNumbers(dictionary.count);
  const { unitsPerWord } = dictionary;
  sortByKey(sorted, (depth, order, words, from, to) => {
    const start = depth * unitsPerWord;
    let longest = 0;
    for (let at = from; at < to; at++) {
      words[at] = dictionary.sortWord(order[at], start, unitsPerWord) ^ SIGN;
      longest = Math.max(longest, dictionary.lengthOf(order[at]));
    }
    // Strings that have ended and still are tied differ only in how many zeros they end with. That settles all ties.
    if (longest <= start) { for (let at = from; at < to; at++) words[at] = dictionary.lengthOf(order[at]); }
    return true;
  });
  const rankOfCode = new Int32Array(dictionary.capacity);
  for (let rank = 0; rank < sorted.length; rank++) rankOfCode[sorted[rank]] = rank;
  const shared = sharedArray(Int32Array, codes.length);
  const ranks = nativeView(shared, Int32Array);
  for (let row = 0; row < codes.length; row++) ranks[row] = rankOfCode[codes[row]];
  return shared;
}

/** The whole numbers below `count`. */
export function rowNumbers(count: number): Int32Array {
  const numbers = new Int32Array(count);
  for (let row = 0; row < count; row++) numbers[row] = row;
  return numbers;
}
