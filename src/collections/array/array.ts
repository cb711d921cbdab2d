/** `collections.Array`. */

import { f64 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { isHandle } from "../../objects/handles/handles.ts";
import { CONTENTS_KEY } from "../../objects/handles/hidden_state.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { encode } from "../../objects/handles/slots.ts";
import type { SendableObject } from "../../objects/classes/types.ts";
import { describeValue } from "../../platform/errors.ts";
import { beginRead, change, consistently, NO_ALLOCATION, operate } from "../access.ts";
import {
  asText,
  bound,
  checkLength,
  firstMatch,
  fold,
  NO_PREDICATE,
  NOT_CALLABLE,
  rangeOf,
  refill,
  tooFew,
} from "./calls.ts";
import { ArrayIterator, IndexIterator } from "./iterator.ts";
import { elementAt, elementsOf, scan, search } from "./reads.ts";
import {
  ARRAY_NAME,
  arrayLength,
  arrayOfRaws,
  copyRaws,
  EMPTY_ARRAY,
  firstSlot,
  NO_ELEMENT,
  rawElements,
  replaceRange,
  writableSlots,
} from "./store.ts";
import {
  append,
  arrayOf,
  encodeAll,
  initialize,
  insertAll,
  rearrange,
  resize,
  setElement,
  slotsForValues,
  sortedRaws,
  take,
} from "./writes.ts";
import { failure } from "../codes.ts";
import { addIndexing, clampIndex, defineContents, printedAs, toInteger, withHelpers } from "../common.ts";
import { badParameter, checkCallable, noSuchElement, unbound } from "../errors.ts";

/** What `concat` takes: any shared array. */
export interface ConcatArray<T> extends SendableObject {
  /** The number of elements. */
  readonly length: number;
  /** The element at an index. */
  readonly [index: number]: T;
  /** The elements as text, with `separator` between them. */
  join(separator?: string): string;
  /** A copy of the elements from `start` up to `end`. */
  slice(start?: number, end?: number): ConcatArray<T>;
}

/** A function that is called for an array's elements. */
export type ArrayCallback<T, R> = (value: T, index: number, array: SendableArray<T>) => R;
/** A function that folds an array's elements into one value. */
export type ArrayReducer<T, U> = (previous: U, value: T, index: number, array: SendableArray<T>) => U;

/** The elements that `flat(depth)` gives for elements `T`. Any depth but 0 and 1 is typed as if it had no limit. */
export type Flattened<T, Depth extends number> = Depth extends 0 ? T
  : T extends SendableArray<infer E> ? Depth extends 1 ? E : Flattened<E, Depth>
  : T;

/**
 * An array of Sendable values that all threads share. Each call is atomic, and a callback sees the elements as they
 * were when its call began. It has no holes: writing outside it throws.
 *
 * @internal Programs name it as `collections.Array`.
 */
export class SendableArray<T> extends BuiltinObject implements Iterable<T> {
  /** The element at an index. `at` and `set` do the same, faster. */
  [index: number]: T;

  /** Makes an array of `items`. A single number is an element too, not a length: see `create`. */
  constructor(...items: T[]) {
    super();
    if (items.length > 0) initialize(this, readCell(this), items);
  }

  /** Makes an array of `length` times `initialValue`. */
  static create<T>(length: number, initialValue: T): SendableArray<T> {
    if (arguments.length < 2) throw tooFew("parameters. Pass create() a length and a value");
    const array = new SendableArray<T>();
    array.extendTo(length, initialValue);
    return array;
  }

  /** Makes an array of the values of an iterable or an array-like object. */
  static from<T>(source: Iterable<T> | ArrayLike<T>): SendableArray<T>;
  /** Makes an array of what `map` returns for the values of an iterable or an array-like object. */
  static from<T, U>(source: Iterable<T> | ArrayLike<T>, map: (value: T, index: number) => U): SendableArray<U>;
  static from<T>(source: Iterable<T> | ArrayLike<T>, map?: (value: T, index: number) => unknown): unknown {
    if (map !== undefined) checkCallable(map, "the mapfn is not callable.");
    return arrayOf(Array.from(plainSource(source), map!));
  }

  /** Makes an array of `items`. */
  static of<T>(...items: T[]): SendableArray<T> {
    return arrayOf(items) as SendableArray<T>;
  }

  /** Whether `value` is a shared array. */
  static isArray(value: unknown): value is SendableArray<unknown> {
    return arrayCellOf(value) !== 0;
  }

  /** The number of elements. Setting it drops elements, or adds `undefined`s. */
  get length(): number {
    const cell = cellFor(this, "length");
    beginRead(cell);
    return arrayLength(cell);
  }

  set length(length: number) {
    resize(this, cellToChange(this, "length"), checkLength(length), undefined, 0);
  }

  /** The element at `index`, which counts from the end if it is negative. */
  at(index: number): T | undefined {
    const value = elementAt(this, cellFor(this, "at"), (index | 0) === index ? index : toInteger(index));
    return typeof value === "symbol" ? undefined : value as T;
  }

  /** Overwrites the element at `index`, which must exist. */
  set(index: number, value: T): void {
    setElement(this, cellToChange(this, "set"), index, value);
  }

  /** Adds `items` at the end, and returns the new length. */
  push(...items: T[]): number {
    const cell = cellToChange(this, "push");
    return items.length === 1 ? append(this, cell, items[0]) : insertAll(this, cell, items, false);
  }

  /** Removes and returns the last element. */
  pop(): T | undefined {
    return take(this, cellToChange(this, "pop"), false) as T | undefined;
  }

  /** Removes and returns the first element, in constant time. */
  shift(): T | undefined {
    return take(this, cellToChange(this, "shift"), true) as T | undefined;
  }

  /** Adds `items` at the start, and returns the new length. */
  unshift(...items: T[]): number {
    return insertAll(this, cellToChange(this, "unshift"), items, true);
  }

  /** Replaces `deleteCount` elements from `start`, or all the rest, with `items`, and returns those it removed. */
  splice(start: number, deleteCount?: number, ...items: T[]): SendableArray<T> {
    const cell = cellToChange(this, "splice");
    const from = toInteger(start);
    const most = arguments.length === 1 ? Infinity : Math.max(toInteger(deleteCount), 0);
    return change(this, cell, slotsForValues(items), () => {
      const index = clampIndex(from, arrayLength(cell));
      const count = Math.min(most, arrayLength(cell) - index);
      const removed = handleFor(arrayOfRaws(copyRaws(firstSlot(cell) + index, count)));
      replaceRange(cell, index, count, items.length, encodeAll(items));
      return removed as SendableArray<T>;
    });
  }

  /** Drops the elements from `length` on, if there are any. */
  shrinkTo(length: number): void {
    if (arguments.length < 1) throw tooFew("parameter. Pass shrinkTo() a length");
    const cell = cellToChange(this, "shrinkTo");
    resize(this, cell, checkLength(length), undefined, -1);
  }

  /** Appends `initialValue` until the array has `length`, if it is shorter. */
  extendTo(length: number, initialValue: T): void {
    if (arguments.length < 2) throw tooFew("parameters. Pass extendTo() a length and a value");
    const cell = cellToChange(this, "extendTo");
    resize(this, cell, checkLength(length), initialValue, 1);
  }

  /** Overwrites the elements from `start` up to `end` with `value`. */
  fill(value: T, start?: number, end?: number): this {
    const cell = cellToChange(this, "fill");
    const range = rangeOf(start, end);
    change(this, cell, slotsForValues([value]) || NO_ALLOCATION, () => {
      const [from, count] = range(cell);
      const first = writableSlots(cell) + from;
      f64.fill(encode(value), first, first + count);
    });
    return this;
  }

  /** Copies the elements from `start` up to `end` over those from `target`. */
  copyWithin(target: number, start: number, end?: number): this {
    const cell = cellToChange(this, "copyWithin");
    if (target === undefined) {
      throw failure("wrongReceiver", "Target index cannot be undefined. Pass copyWithin() the index to copy to");
    }
    const index = toInteger(target);
    const range = rangeOf(start, end);
    change(this, cell, NO_ALLOCATION, () => {
      const [from, count] = range(cell);
      const to = clampIndex(index, arrayLength(cell));
      const first = writableSlots(cell);
      f64.copyWithin(first + to, first + from, first + from + Math.min(count, arrayLength(cell) - to));
    });
    return this;
  }

  /** Reverses the elements in place. */
  reverse(): this {
    const cell = cellToChange(this, "reverse");
    change(this, cell, NO_ALLOCATION, () => {
      const first = writableSlots(cell);
      f64.subarray(first, first + arrayLength(cell)).reverse();
    });
    return this;
  }

  /** Sorts the elements in place, as text unless `compare` is given. It starts again if another thread writes. */
  sort(compare?: (a: T, b: T) => number): this {
    const cell = cellToChange(this, "sort");
    if (compare !== undefined) checkCallable(compare, "Callable is false.");
    rearrange<T>(this, cell, "sort", (values, raws) => sortedRaws(values, raws, compare));
    return this;
  }

  /** Keeps only the elements that are among `kept`, or that it accepts, and returns whether any was dropped. */
  retainAll(kept: SendableArray<T> | readonly T[] | ArrayCallback<T, boolean>): boolean {
    const cell = cellToChange(this, "retainAll");
    const set = typeof kept === "function" ? undefined : new Set(listed(kept, "retainAll"));
    const keeps = set ? (value: T) => set.has(value) : kept as ArrayCallback<T, boolean>;
    return rearrange<T>(
      this,
      cell,
      "retainAll",
      (values, raws) => Array.from(raws).filter((_, index) => keeps(values[index], index, this)),
    );
  }

  /** Whether every one of `elements` is in the array. */
  containsAll(elements: SendableArray<T> | readonly T[]): boolean {
    const own = new Set(elementsOf(this, cellFor(this, "containsAll")));
    return listed(elements, "containsAll").every((value) => own.has(value));
  }

  /** A new array of the elements from `start` up to `end`. */
  slice(start?: number, end?: number): SendableArray<T> {
    const cell = cellFor(this, "slice");
    const range = rangeOf(start, end);
    const copy = (): ArrayLike<number> => {
      const [from, count] = range(cell);
      return copyRaws(firstSlot(cell) + from, count);
    };
    return operate(this, 0, () => handleFor(arrayOfRaws(consistently(cell, copy)))) as SendableArray<T>;
  }

  /** A new array of these elements and then `items`, of which arrays give their elements. */
  concat(...items: (ConcatArray<T> | readonly T[] | T)[]): SendableArray<T> {
    cellFor(this, "concat");
    const parts = [this, ...items].map((item) => arrayCellOf(item) || (Array.isArray(item) ? [...item] : [item]));
    const slots = parts.reduce((sum: number, part) => typeof part === "number" ? sum : sum + slotsForValues(part), 0);
    return operate([this, items], slots, () => {
      const runs = parts.map((part) => typeof part === "number" ? rawElements(part) : encodeAll(part));
      const raws = new Float64Array(runs.reduce((sum, run) => sum + run.length, 0));
      runs.reduce((offset, run) => (raws.set(run, offset), offset + run.length), 0);
      return handleFor(arrayOfRaws(raws)) as SendableArray<T>;
    });
  }

  /** A new array of the elements, with those of nested arrays in their place, down to `depth` levels. */
  flat<D extends number = 1>(depth?: D): SendableArray<Flattened<T, D>> {
    const elements = elementsOf(this, cellFor(this, "flat"));
    return arrayOf(flatten(elements, depth === undefined ? 1 : toInteger(depth), [])) as SendableArray<Flattened<T, D>>;
  }

  /** A new array of what `callback` returns for each element. A shared or ordinary array gives its elements. */
  flatMap<U>(callback: ArrayCallback<T, U | SendableArray<U> | readonly U[]>, thisArg?: unknown): SendableArray<U> {
    const cell = cellFor(this, "flatMap");
    const call = bound(callback, thisArg, NOT_CALLABLE);
    const results: unknown[] = [];
    scan<T>(this, cell, 1, (value, index) => (flatten([call(value, index, this)], 1, results), false));
    return arrayOf(results) as SendableArray<U>;
  }

  /** A new array of the elements in reverse order. */
  toReversed(): SendableArray<T> {
    return copyOf(this, "toReversed").reverse();
  }

  /** A new array of the elements, sorted as `sort` would. */
  toSorted(compare?: (a: T, b: T) => number): SendableArray<T> {
    return copyOf(this, "toSorted").sort(compare);
  }

  /** A new array of the elements, changed as `splice` would. */
  toSpliced(...change: [start: number, deleteCount?: number, ...items: T[]]): SendableArray<T> {
    const copy = copyOf(this, "toSpliced");
    copy.splice(...change);
    return copy;
  }

  /** A new array of the elements, with `value` at `index`, which counts from the end if it is negative. */
  with(index: number, value: T): SendableArray<T> {
    const copy = copyOf(this, "with");
    const position = toInteger(index);
    if (position < -copy.length || position >= copy.length) throw noSuchElement(index, copy.length);
    copy.set(position < 0 ? position + copy.length : position, value);
    return copy;
  }

  /** Whether `value` is an element, at `fromIndex` or later. */
  includes(value: T, fromIndex?: number): boolean {
    return search(this, cellFor(this, "includes"), value, toInteger(fromIndex), 1) >= 0;
  }

  /** The first index of `value`, from `fromIndex` on, or -1. */
  indexOf(value: T, fromIndex?: number): number {
    const cell = cellFor(this, "indexOf");
    return value === value ? search(this, cell, value, toInteger(fromIndex), 1) : -1;
  }

  /** The last index of `value`, from `fromIndex` back, or -1. */
  lastIndexOf(value: T, fromIndex?: number): number {
    const cell = cellFor(this, "lastIndexOf");
    return value === value ? search(this, cell, value, arguments.length > 1 ? toInteger(fromIndex) : -1, -1) : -1;
  }

  /** Calls `callback` for each element. */
  forEach(callback: ArrayCallback<T, void>, thisArg?: unknown): void {
    const cell = cellFor(this, "forEach");
    const call = bound(callback, thisArg, NOT_CALLABLE);
    scan<T>(this, cell, 1, (value, index) => (call(value, index, this), false));
  }

  /** A new array of what `callback` returns for each element, which must be Sendable. */
  map<U>(callback: ArrayCallback<T, U>, thisArg?: unknown): SendableArray<U> {
    const cell = cellFor(this, "map");
    const call = bound(callback, thisArg, NOT_CALLABLE);
    const results: U[] = [];
    scan<T>(this, cell, 1, (value, index) => (results.push(call(value, index, this)), false));
    return arrayOf(results) as SendableArray<U>;
  }

  /** A new array of the elements that `predicate` accepts. */
  filter(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): SendableArray<T> {
    const cell = cellFor(this, "filter");
    const call = bound(predicate, thisArg, NOT_CALLABLE);
    const results: T[] = [];
    scan<T>(this, cell, 1, (value, index) => (call(value, index, this) && results.push(value), false));
    return arrayOf(results) as SendableArray<T>;
  }

  /** Whether `predicate` accepts every element. */
  every(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): boolean {
    const cell = cellFor(this, "every");
    const call = bound(predicate, thisArg, NOT_CALLABLE);
    return scan<T>(this, cell, 1, (value, index) => !call(value, index, this)) < 0;
  }

  /** Whether `predicate` accepts any element. */
  some(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): boolean {
    return firstMatch(this, cellFor(this, "some"), 1, bound(predicate, thisArg, NOT_CALLABLE)).index >= 0;
  }

  /** The first element that `predicate` accepts. */
  find(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): T | undefined {
    return firstMatch(this, cellFor(this, "find"), 1, bound(predicate, thisArg, NO_PREDICATE)).value;
  }

  /** The index of the first element that `predicate` accepts, or -1. */
  findIndex(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): number {
    return firstMatch(this, cellFor(this, "findIndex"), 1, bound(predicate, thisArg, NO_PREDICATE)).index;
  }

  /** The last element that `predicate` accepts. */
  findLast(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): T | undefined {
    return firstMatch(this, cellFor(this, "findLast"), -1, bound(predicate, thisArg, NO_PREDICATE)).value;
  }

  /** The index of the last element that `predicate` accepts, or -1. */
  findLastIndex(predicate: ArrayCallback<T, unknown>, thisArg?: unknown): number {
    return firstMatch(this, cellFor(this, "findLastIndex"), -1, bound(predicate, thisArg, NO_PREDICATE)).index;
  }

  /** Folds the elements into one value, starting from the first. */
  reduce(callback: ArrayReducer<T, T>): T;
  /** Folds the elements into `initialValue`, first to last. */
  reduce<U>(callback: ArrayReducer<T, U>, initialValue: U): U;
  reduce<U>(callback: ArrayReducer<T, U>, ...initial: U[]): U {
    return fold(this, cellFor(this, "reduce"), 1, callback, initial);
  }

  /** Folds the elements into one value, starting from the last. */
  reduceRight(callback: ArrayReducer<T, T>): T;
  /** Folds the elements into `initialValue`, last to first. */
  reduceRight<U>(callback: ArrayReducer<T, U>, initialValue: U): U;
  reduceRight<U>(callback: ArrayReducer<T, U>, ...initial: U[]): U {
    return fold(this, cellFor(this, "reduceRight"), -1, callback, initial);
  }

  /** The elements as text, with `separator` or a comma between them. */
  join(separator?: string): string {
    return asText(this, cellFor(this, "join"), (values) => values.join(separator));
  }

  /** The elements as text, with commas between them. */
  override toString(): string {
    return asText(this, cellFor(this, "toString"), (values) => values.join());
  }

  /** The elements as text in the user's language. */
  override toLocaleString(locales?: string | string[], options?: object): string {
    return asText(this, cellFor(this, "toLocaleString"), (values) => values.toLocaleString(locales!, options));
  }

  /** An ordinary array of the elements, for `JSON.stringify`. */
  toJSON(key?: string): T[] {
    const values = elementsOf(this, cellFor(this, "toJSON")) as T[];
    // `JSON.stringify` passes a key, and finds a cycle only by meeting the same copy again.
    if (key === undefined || !values.some(isHandle)) return values;
    return refill(printedAs(this, Array<T>), values);
  }

  /** A live iterator over the indexes. */
  keys(): IteratorObject<number, undefined> {
    return withHelpers(new IndexIterator(this, cellFor(this, "keys"), (index) => index));
  }

  /** A live iterator over the elements. */
  values(): IteratorObject<T, undefined> {
    return withHelpers(new ArrayIterator(this, cellFor(this, "values")));
  }

  /** A live iterator over pairs of an index and its element. */
  entries(): IteratorObject<[number, T], undefined> {
    return withHelpers(
      new IndexIterator(this, cellFor(this, "entries"), (index, value: T): [number, T] => [index, value]),
    );
  }

  /** A live iterator over the elements. */
  [Symbol.iterator](): IteratorObject<T, undefined> {
    return withHelpers(new ArrayIterator(this, cellFor(this, "Symbol.iterator")));
  }
}

const readCell = defineBuiltin(SendableArray, ARRAY_NAME, EMPTY_ARRAY);

addIndexing(
  SendableArray.prototype,
  arrayCellOf,
  (array, cell, index) => {
    const value = Number.isInteger(index) && index >= 0 ? elementAt(array, cell, index) : undefined;
    return value === NO_ELEMENT ? undefined : value;
  },
  (array, cell, index, value) => {
    checkNotLocallyFrozen(array);
    setElement(array, cell, index, value);
  },
);

defineContents(SendableArray.prototype, (array) => elementsOf(array, cellFor(array, "toJSON")));

Object.defineProperty(SendableArray.prototype, INSPECT, {
  value(this: object): unknown {
    const cell = readCell(this);
    return cell === 0 ? {} : refill(printedAs(this, Array<unknown>), elementsOf(this, cell));
  },
});

/** The cell of `value` if it is a shared array, and otherwise 0. */
export function arrayCellOf(value: unknown): number {
  return typeof value === "object" && value !== null ? readCell(value) : 0;
}

function cellFor(receiver: unknown, method: string): number {
  const cell = typeof receiver === "object" && receiver !== null ? readCell(receiver) : 0;
  if (cell === 0) throw unbound(method, "Array", receiver);
  return cell;
}

/** As `cellFor`, for a method that writes. */
function cellToChange(receiver: object, method: string): number {
  const cell = cellFor(receiver, method);
  checkNotLocallyFrozen(receiver);
  return cell;
}

/** Throws if `Object.freeze` has been called on `array`. An assignment finds that out far faster than `isFrozen`. */
export function checkNotLocallyFrozen(array: object): void {
  const own = array as Record<string, unknown>;
  const contents = own[CONTENTS_KEY];
  own[CONTENTS_KEY] = contents;
}

/** A new array of one state of `array`, whatever a subclass has made of `slice`. */
function copyOf<T>(array: SendableArray<T>, method: string): SendableArray<T> {
  cellFor(array, method);
  return SendableArray.prototype.slice.call(array);
}

/** Appends `values` to `results`, with the elements of those that are arrays in their place, and returns it. */
function flatten(values: readonly unknown[], depth: number, results: unknown[]): unknown[] {
  values.forEach((value) => {
    const nested = depth > 0 ? plainSource(value) : undefined;
    if (Array.isArray(nested)) flatten(nested, depth - 1, results);
    else results.push(value);
  });
  return results;
}

/** `source`, or one state of it if it is a shared array. */
export function plainSource<S>(source: S): S {
  const cell = arrayCellOf(source);
  return cell === 0 ? source : elementsOf(source as object, cell) as S;
}

function listed<T>(elements: SendableArray<T> | readonly T[], method: string): readonly T[] {
  const list = plainSource(elements);
  if (Array.isArray(list)) return list;
  throw badParameter(`Parameter error. Cannot use ${describeValue(list)} in ${method}(): pass an array`);
}
