/** `collections.BitVector`. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { BusinessError } from "../../platform/errors.ts";
import { beginRead, change, consistently, NO_ALLOCATION, write } from "../access.ts";
import {
  appendBit,
  bitAt,
  type BitChange,
  bitCount,
  copyBits,
  countBits,
  EMPTY_BITS,
  firstIndexOf,
  FLIP,
  lastIndexOf,
  MOST_BITS,
  pasteBits,
  reserveBits,
  resizeBits,
  writeBits,
} from "./bit_store.ts";
import { failure } from "../codes.ts";
import { addIndexing, defineContents, inheritIteratorHelpers, withHelpers } from "../common.ts";
import { badParameter, unbound } from "../errors.ts";

/** The most bits that `console.log` shows. */
const MOST_SHOWN = 256;

/**
 * A growable run of bits that all threads share, read as 0 and 1. Any element but 0 stands for 1. Each call is atomic.
 * A range runs from `fromIndex` up to `toIndex`, and must be inside the vector and not empty.
 *
 * @internal Programs name it as `collections.BitVector`.
 */
export class BitVector extends BuiltinObject implements Iterable<number> {
  /** The bit at an index, which must exist. */
  [index: number]: number;

  /** Makes a vector of `length` zeros. */
  constructor(length: number) {
    // As on ArkTS, a negative length makes an empty vector.
    if (Number.isInteger(length) && length < 0) length = 0;
    checkLength("length", length);
    super();
    const cell = readCell(this);
    change(this, cell, 0, () => resizeBits(cell, length));
  }

  /** The number of bits. */
  get length(): number {
    const cell = cellFor(this, "length");
    beginRead(cell);
    return bitCount(cell);
  }

  /** Drops bits, or adds zeros, until there are `size`. */
  resize(size: number): void {
    const cell = cellFor(this, "resize");
    checkLength("size", size);
    change(this, cell, size > bitCount(cell) ? 0 : NO_ALLOCATION, () => resizeBits(cell, size));
  }

  /** Adds a bit at the end, and returns true. */
  push(element: number): boolean {
    const cell = cellFor(this, "push");
    const append = (): boolean => appendBit(cell, bitOf(element));
    if (write(this, cell, append)) return true;
    if (change(this, cell, 0, () => (reserveBits(cell, bitCount(cell) + 1), append()))) return true;
    throw outOfRange("length", MOST_BITS, MOST_BITS + 1);
  }

  /** Removes and returns the last bit. An empty vector gives `undefined`, though ArkTS's type does not say so. */
  pop(): number {
    const cell = cellFor(this, "pop");
    return change(this, cell, NO_ALLOCATION, () => {
      const last = bitCount(cell) - 1;
      if (last < 0) return undefined;
      const bit = bitAt(cell, last);
      resizeBits(cell, last);
      return bit;
    })!;
  }

  /** Whether `element` is in a range which, for this method alone, includes `toIndex`. */
  has(element: number, fromIndex: number, toIndex: number): boolean {
    const cell = cellFor(this, "has");
    const find = (): number => firstIndexOf(cell, fromIndex, Math.min(toIndex + 1, bitCount(cell)), bitOf(element));
    return readRange(cell, fromIndex, toIndex, find) >= 0;
  }

  /** The first index of `element` in a range, or -1. */
  getIndexOf(element: number, fromIndex: number, toIndex: number): number {
    const cell = cellFor(this, "getIndexOf");
    return readRange(cell, fromIndex, toIndex, () => firstIndexOf(cell, fromIndex, toIndex, bitOf(element)));
  }

  /** The last index of `element` in a range, or -1. */
  getLastIndexOf(element: number, fromIndex: number, toIndex: number): number {
    const cell = cellFor(this, "getLastIndexOf");
    return readRange(cell, fromIndex, toIndex, () => lastIndexOf(cell, fromIndex, toIndex, bitOf(element)));
  }

  /** How many bits in a range equal `element`. */
  getBitCountByRange(element: number, fromIndex: number, toIndex: number): number {
    const cell = cellFor(this, "getBitCountByRange");
    return readRange(cell, fromIndex, toIndex, () => countBits(cell, fromIndex, toIndex, bitOf(element)));
  }

  /** A new vector with a copy of a range. */
  getBitsByRange(fromIndex: number, toIndex: number): BitVector {
    const cell = cellFor(this, "getBitsByRange");
    const words = readRange(cell, fromIndex, toIndex, () => copyBits(cell, fromIndex, toIndex));
    const copy = new BitVector(toIndex - fromIndex);
    pasteBits(readCell(copy), words);
    return copy;
  }

  /** Sets every bit in a range to `element`. */
  setBitsByRange(element: number, fromIndex: number, toIndex: number): void {
    writeRange(this, cellFor(this, "setBitsByRange"), fromIndex, toIndex, bitOf(element));
  }

  /** Sets every bit to `element`. */
  setAllBits(element: number): void {
    const cell = cellFor(this, "setAllBits");
    write(this, cell, () => writeBits(cell, 0, bitCount(cell), bitOf(element)));
  }

  /** Turns the bit at `index` from 0 to 1, or from 1 to 0. */
  flipBitByIndex(index: number): void {
    writeOne(this, cellFor(this, "flipBitByIndex"), index, FLIP);
  }

  /** Flips every bit in a range. */
  flipBitsByRange(fromIndex: number, toIndex: number): void {
    writeRange(this, cellFor(this, "flipBitsByRange"), fromIndex, toIndex, FLIP);
  }

  /** An ordinary array of the bits, for `JSON.stringify`. */
  toJSON(): number[] {
    return bitsOfVector(cellFor(this, "toJSON"), Infinity);
  }

  /** A live iterator over the bits. */
  values(): IteratorObject<number, undefined> {
    return withHelpers(new BitIterator(this, cellFor(this, "values")));
  }

  /** A live iterator over the bits. */
  [Symbol.iterator](): IteratorObject<number, undefined> {
    return withHelpers(new BitIterator(this, cellFor(this, "Symbol.iterator")));
  }
}

const readCell = defineBuiltin(BitVector, "BitVector", EMPTY_BITS);

addIndexing(
  BitVector.prototype,
  bitVectorCellOf,
  (_vector, cell, index) => {
    checkInteger("index", index);
    const bit = readBit(cell, index);
    if (bit === undefined) throw outOfRange("index", bitCount(cell) - 1, index);
    return bit;
  },
  (vector, cell, index, value) => writeOne(vector, cell, index, bitOf(value)),
);

defineContents(BitVector.prototype, (vector) => bitsOfVector(cellFor(vector, "toJSON"), Infinity));

Object.defineProperty(BitVector.prototype, INSPECT, {
  value(this: BitVector): unknown {
    if (readCell(this) === 0) return {};
    const shown = bitsOfVector(readCell(this), MOST_SHOWN).join("");
    return `BitVector(${this.length}) <${shown}${this.length > MOST_SHOWN ? "..." : ""}>`;
  },
});

class BitIterator implements IterableIterator<number> {
  /** Keeps the cell alive, until the end has been seen. */
  #vector: object | undefined;
  readonly #cell: number;
  #index = 0;

  constructor(vector: object, cell: number) {
    this.#vector = vector;
    this.#cell = cell;
  }

  next(): IteratorResult<number, undefined> {
    const value = this.#vector && readBit(this.#cell, this.#index++);
    if (value === undefined) this.#vector = undefined;
    return { value, done: value === undefined } as IteratorResult<number, undefined>;
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(BitIterator, "BitVector Iterator");

/** The cell of `value` if it is a bit vector, and otherwise 0. */
function bitVectorCellOf(value: unknown): number {
  return typeof value === "object" && value !== null ? readCell(value) : 0;
}

function cellFor(receiver: unknown, method: string): number {
  const cell = bitVectorCellOf(receiver);
  if (cell === 0) throw unbound(method, "BitVector", receiver);
  return cell;
}

function bitOf(element: unknown): 0 | 1 {
  return element === 0 || element === false ? 0 : 1;
}

function readBit(cell: number, index: number): number | undefined {
  return consistently(cell, () => index >= 0 && index < bitCount(cell) ? bitAt(cell, index) : undefined);
}

/** Up to `most` bits of one state of the vector. */
function bitsOfVector(cell: number, most: number): number[] {
  return consistently(cell, () => Array.from({ length: Math.min(bitCount(cell), most) }, (_, at) => bitAt(cell, at)));
}

function writeOne(vector: object, cell: number, index: number, bitChange: BitChange): void {
  checkInteger("index", index);
  write(vector, cell, () => {
    if (index < 0 || index >= bitCount(cell)) throw outOfRange("index", bitCount(cell) - 1, index);
    writeBits(cell, index, index + 1, bitChange);
  });
}

function readRange<T>(cell: number, from: number, to: number, read: () => T): T {
  checkInteger("fromIndex", from);
  checkInteger("toIndex", to);
  const result = consistently(cell, () => rangeError(from, to, bitCount(cell)) ?? read());
  if (result instanceof BusinessError) throw result;
  return result as T;
}

function writeRange(vector: object, cell: number, from: number, to: number, bitChange: BitChange): void {
  checkInteger("fromIndex", from);
  checkInteger("toIndex", to);
  write(vector, cell, () => {
    const error = rangeError(from, to, bitCount(cell));
    if (error !== undefined) throw error;
    writeBits(cell, from, to, bitChange);
  });
}

function rangeError(from: number, to: number, length: number): BusinessError | undefined {
  if (to < 0 || to > length) return outOfRange("toIndex", length, to);
  return from < 0 || from >= to ? outOfRange("fromIndex", to - 1, from) : undefined;
}

function outOfRange(name: string, most: number, value: number): BusinessError {
  const message = `The value of "${name}" is out of range. It must be >= 0 && <= ${most}. Received value is: ${value}`;
  return failure("outOfRange", message);
}

function checkInteger(name: string, value: unknown): void {
  if (Number.isInteger(value)) return;
  const shown = Object(value) === value ? `a value of type ${typeof value}` : String(value);
  throw badParameter(`The type of "${name}" must be integer. Received value is: ${shown}`);
}

function checkLength(name: string, length: number): void {
  checkInteger(name, length);
  if (length > MOST_BITS) throw outOfRange("length", MOST_BITS, length);
  if (length >= 0) return;
  throw failure("outOfRange", `The value of "length" is out of range. It must be >= 0. Received value is: ${length}`);
}
