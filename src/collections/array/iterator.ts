/** The iterators of `collections.Array`. */

import { RESERVED } from "../../heap/encoding.ts";
import { fieldViews } from "../../heap/memory.ts";
import { handleAtHand } from "../../objects/handles/cohorts.ts";
import { decodeAtHand, NOT_AT_HAND } from "../../objects/handles/slots.ts";
import { beginRead, isUnchanged } from "../access.ts";
import { inheritIteratorHelpers } from "../common.ts";
import { isPrefetchUseful, prefetch, PREFETCHED } from "./prefetch.ts";
import { elementAt } from "./reads.ts";
import { arrayLength, firstSlot, NO_ELEMENT } from "./store.ts";

// Engines fold a module's own constants, but not those that it imports.
const LOWEST_NUMBER = RESERVED;
const views = fieldViews;

/**
 * A live iterator over the elements: each step reads the array as it is then.
 *
 * It remembers where the elements were at one version of the array. While that version lasts, a number or a handle is
 * one load and one check away, in code that is small enough for the engine to inline beside the loop's own.
 */
export class ArrayIterator<T> implements IterableIterator<T> {
  readonly #array: object;
  readonly #cell: number;
  /** The next index. It is past `#length` once the end has been seen. */
  #index = 0;
  #version: number;
  #first: number;
  #length: number;
  /** The index at which to prefetch next, or -1. */
  #prefetchAt = isPrefetchUseful() ? 0 : -1;

  constructor(array: object, cell: number) {
    this.#array = array;
    this.#cell = cell;
    this.#version = beginRead(cell);
    this.#first = firstSlot(cell);
    this.#length = arrayLength(cell);
  }

  next(): IteratorResult<T, undefined> {
    const index = this.#index++;
    if (index === this.#prefetchAt) this.#prefetch(index);
    const raw = views.f64[this.#first + index];
    let value: unknown;
    if (!isUnchanged(this.#cell, this.#version)) value = this.#readAgain(index);
    else if (index < this.#length) value = raw > LOWEST_NUMBER ? raw : handleAtHand(raw) ?? this.#decode(raw, index);
    // With one place that makes the result, the engine can do without it.
    return { value, done: index >= this.#length } as IteratorResult<T, undefined>;
  }

  [Symbol.iterator](): this {
    return this;
  }

  #prefetch(index: number): void {
    this.#prefetchAt = index + PREFETCHED;
    prefetch(this.#first + index, Math.min(this.#length - index, PREFETCHED));
  }

  /** `raw` is `undefined` if the views end before it. */
  #decode(raw: number | undefined, index: number): unknown {
    const value = raw === undefined ? NOT_AT_HAND : decodeAtHand(raw);
    return value === NOT_AT_HAND ? this.#readAgain(index) : value;
  }

  /** Reads the element at `index` by the general route, and catches up with the array. */
  #readAgain(index: number): unknown {
    if (index > this.#length) return undefined;
    // A read that throws must leave the iterator where it was.
    this.#index = index;
    const cell = this.#cell;
    const value = elementAt(this.#array, cell, index);
    const version = beginRead(cell), first = firstSlot(cell), length = arrayLength(cell);
    this.#index = index + 1;
    this.#version = version;
    this.#first = first;
    // The array may have changed again since the read, which alone decides whether this step is the end.
    this.#length = value === NO_ELEMENT ? -1 : length > index ? length : index + 1;
    return value === NO_ELEMENT ? undefined : value;
  }
}

/** A live iterator over what `toItem` makes of each index and its element. */
export class IndexIterator<T, Item> implements IterableIterator<Item> {
  readonly #values: ArrayIterator<T>;
  readonly #toItem: (index: number, value: T) => Item;
  #index = 0;

  constructor(array: object, cell: number, toItem: (index: number, value: T) => Item) {
    this.#values = new ArrayIterator(array, cell);
    this.#toItem = toItem;
  }

  next(): IteratorResult<Item, undefined> {
    const { value, done } = this.#values.next();
    return { value: done ? undefined : this.#toItem(this.#index++, value), done } as IteratorResult<Item, undefined>;
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(ArrayIterator, "SendableArray Iterator");
inheritIteratorHelpers(IndexIterator, "SendableArray Iterator");
