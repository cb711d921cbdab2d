/** Reads the tokens of JSON text. Strings and numbers go straight to the stack of a long operation, as raw values. */

import { allocate } from "../../heap/alloc/allocator.ts";
import { RAW_EMPTY_STRING, stampedReference, TAG_STRING } from "../../heap/encoding.ts";
import { STRING, WIDE } from "../../heap/layout.ts";
import { i32, u16, u8 } from "../../heap/memory.ts";
import { epoch } from "../../heap/operation.ts";
import { packUnits, writePacked } from "../../heap/packed_strings.ts";
import { extendPath, type KeyPath } from "../../objects/data/key_paths.ts";
import { encode } from "../../objects/handles/slots.ts";
import { LONGEST_SHORT_TEXT } from "../../platform/engine/short_text.ts";
import { withCode } from "../../platform/errors.ts";
import { MOST_DIGITS, pastLimit } from "../limits.ts";
import { isSpelt, learnSpelling, suggestedChild } from "./keys.ts";
import type { LongOperation } from "../long_operation.ts";

/** Which integers become bigints: the values of `ASON.BigIntMode`. */
const NO_BIGINTS = 0;
const ALL_BIGINTS = 2;

/** A longer string is copied faster by the runtime than by a loop. */
const LONGEST_COPY_LOOP = 200;
/** Every integer of this many digits, and every power of ten in the table, is exact; so one division rounds rightly. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
/** For the character after a backslash, the one that the pair stands for; or 0. */
const ESCAPED = new Uint8Array(128);
for (const name of '"\\/bfnrt') ESCAPED[name.charCodeAt(0)] = JSON.parse(`"\\${name}"`).charCodeAt(0);

/** The units that must follow the text: a 0, and some that copying a word at a time may read. */
export const PADDING = 4;

/**
 * Each method takes the position at which its token begins, and returns the one after it. Character codes are spelt as
 * numbers, since engines do not fold named constants in code as hot as this: 34 is `"`, 92 is `\`, 48 to 57 are digits.
 */
export class JsonScanner {
  readonly #text: string;
  /** The text's code units, and then a 0, which no token accepts. Strings are unescaped in place. */
  readonly #units: Uint16Array;
  readonly #bigInts: number;
  readonly #out: LongOperation;
  /** The result of `readKey`. */
  path!: KeyPath;
  /** The result of `#unescape`: where the string's own units end. */
  #unescapedEnd = 0;

  constructor(text: string, units: Uint16Array, bigInts: number, out: LongOperation) {
    this.#text = text;
    this.#units = units;
    this.#bigInts = bigInts;
    this.#out = out;
  }

  /** Reads a key, and sets `this.path` to `path` with it. */
  readKey(at: number, path: KeyPath): number {
    const { next } = path;
    if (next === undefined || !isSpelt(next, this.#units, at + 1)) return this.#readOtherKey(at, path);
    this.path = next;
    return at + 1 + next.spellingLength;
  }

  #readOtherKey(at: number, parent: KeyPath): number {
    const units = this.#units;
    let end = at + 1;
    let hash = 0;
    for (let unit; (unit = units[end]) !== 34 && unit !== 92 && unit >= 32; end++) hash = hash * 31 + unit | 0;
    if (units[end] !== 34) {
      this.path = extendPath(parent, JSON.parse(this.#text.slice(at, (end = this.#unescape(end)) + 1)));
      return end + 1;
    }
    let path = suggestedChild(parent, hash);
    if (path !== undefined && isSpelt(path, units, at + 1)) parent.next = path;
    else learnSpelling(path = extendPath(parent, this.#text.slice(at + 1, end)), hash, units, at + 1, end - at);
    this.path = path;
    return end + 1;
  }

  /** Reads a string. */
  readString(at: number): number {
    const units = this.#units;
    const start = at + 1;
    let end = start;
    let seen = 0;
    for (let unit; (unit = units[end]) !== 34 && unit !== 92 && unit >= 32; end++) seen |= unit;
    let stop = end;
    if (units[end] !== 34) {
      const firstEscape = end;
      end = this.#unescape(end);
      stop = this.#unescapedEnd;
      for (let index = firstEscape; index < stop; index++) seen |= units[index];
    }
    if (stop === start) this.#out.push(RAW_EMPTY_STRING);
    else this.#out.push(stampedReference(this.#copy(start, stop - start, seen > 0xff), TAG_STRING, epoch));
    return end + 1;
  }

  /** Returns a STRING cell of `length` units from `start`. */
  #copy(start: number, length: number, isWide: boolean): number {
    if (length <= LONGEST_SHORT_TEXT && !isWide) return writePacked(packUnits(this.#units, start, length), length);
    const slots = 1 + ((isWide ? length + 3 : length + 7) >> (isWide ? 2 : 3));
    this.#out.reserveSlots(slots);
    const cell = allocate(slots);
    const units = this.#units;
    const words = i32;
    const end = start + length;
    let word = cell * 2;
    words[word++] = isWide ? STRING | WIDE : STRING;
    words[word++] = length;
    if (length > LONGEST_COPY_LOOP) {
      if (isWide) u16.set(units.subarray(start, end), word * 2);
      else u8.set(units.subarray(start, end), word * 4);
    } else if (isWide) {
      for (let at = start; at < end; at += 2) words[word++] = units[at] | units[at + 1] << 16;
    } else {
      // What follows the string spills only into the bytes after it.
      for (let at = start; at < end; at += 4) {
        words[word++] = units[at] | units[at + 1] << 8 | units[at + 2] << 16 | units[at + 3] << 24;
      }
    }
    return cell;
  }

  /** Unescapes the rest of the string that goes on at `at`, and returns the position of its closing quote. */
  #unescape(at: number): number {
    const units = this.#units;
    let to = at;
    for (let unit; (unit = units[at]) !== 34; at++) {
      if (unit < 32) throw this.unexpected(at, "the rest of a string, with control characters escaped");
      if (unit === 92) {
        const name = units[++at];
        if (name === 117 /* u */) {
          unit = this.#hex(at + 1) << 12 | this.#hex(at + 2) << 8 | this.#hex(at + 3) << 4 | this.#hex(at += 4);
        } else if (name >= 128 || (unit = ESCAPED[name]) === 0) throw this.unexpected(at, "an escape such as \\n");
      }
      units[to++] = unit;
    }
    this.#unescapedEnd = to;
    return at;
  }

  #hex(at: number): number {
    const unit = this.#units[at];
    if (unit >= 48 && unit <= 57) return unit - 48;
    if ((unit | 32) >= 97 && (unit | 32) <= 102) return (unit | 32) - 87;
    throw this.unexpected(at, "four hexadecimal digits");
  }

  /** Reads a number, or fails if there is no value at all. */
  readNumber(start: number): number {
    const units = this.#units;
    const isNegative = units[start] === 45;
    const first = isNegative ? start + 1 : start;
    let at = first;
    let digits = 0;
    let unit = units[at];
    if (unit === 48) unit = units[++at];
    else for (; unit >= 48 && unit <= 57; unit = units[++at]) digits = digits * 10 + (unit - 48);
    if (at === first) throw this.unexpected(at, isNegative ? "a digit" : "a value");
    const point = at;
    if (unit === 46) {
      for (unit = units[++at]; unit >= 48 && unit <= 57; unit = units[++at]) digits = digits * 10 + (unit - 48);
      if (at === point + 1) throw this.unexpected(at, "a digit");
    }
    if ((unit | 32) === 101) return this.#readExponent(start, at + 1);
    if (at - first > EXACT_DIGITS || (at === point && this.#bigInts === ALL_BIGINTS)) {
      this.#pushLong(this.#text.slice(start, at), at === point);
    } else {
      const size = at === point ? digits : digits / POWERS_OF_TEN[at - point - 1];
      this.#out.push(isNegative ? -size : size);
    }
    return at;
  }

  #readExponent(start: number, at: number): number {
    const units = this.#units;
    if (units[at] === 43 || units[at] === 45) at++;
    const first = at;
    while (units[at] >= 48 && units[at] <= 57) at++;
    if (at === first) throw this.unexpected(at, "a digit");
    this.#pushLong(this.#text.slice(start, at), false);
    return at;
  }

  #pushLong(token: string, isInteger: boolean): void {
    const value = Number(token);
    const mode = this.#bigInts;
    if (!isInteger || mode === NO_BIGINTS || (mode !== ALL_BIGINTS && Number.isSafeInteger(value))) {
      return this.#out.push(encode(value));
    }
    if (token.length > MOST_DIGITS) throw pastLimit("read an integer as a bigint", MOST_DIGITS, "digits");
    this.#out.reserveSlots(token.length >> 3);
    this.#out.push(encode(BigInt(token)));
  }

  /** Reads `word`, which stands for `raw`. */
  readWord(at: number, word: string, raw: number): number {
    for (let index = 1; index < word.length; index++) {
      if (this.#units[at + index] !== word.charCodeAt(index)) throw this.unexpected(at + index, word);
    }
    this.#out.push(raw);
    return at + word.length;
  }

  /** The error for text that has something other than `expected` at `at`. `part` is ArkTS's word for the place. */
  unexpected(at: number, expected: string, part = "Text"): SyntaxError {
    const text = this.#text;
    const found = at < text.length ? JSON.stringify(text[at]) : "the end of the text";
    const before = at === 0 ? "" : `, after ${JSON.stringify(text.slice(Math.max(at - 30, 0), at))}`;
    const message = `Unexpected ${part} in JSON: expected ${expected} but found ${found} at position ${at}${before}`;
    return withCode("ERR_INVALID_JSON", new SyntaxError(message));
  }
}
