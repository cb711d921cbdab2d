/** `collections.Set`. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { withCallbacks } from "../access.ts";
import { plainSource } from "../array/array.ts";
import { defineContents, printedAs } from "../common.ts";
import { checkCallable, unbound } from "../errors.ts";
import { EMPTY_TABLE, SET_NAME } from "./hash_table.ts";
import { deleteAll, deleteKey, hasKey, itemsOf, put, putAll, sizeOf } from "./calls.ts";
import { TableIterator } from "./iterator.ts";

/**
 * A set of Sendable values that all threads share, in order of insertion. Each call is atomic.
 *
 * @internal Programs name it as `collections.Set`.
 */
export class SendableSet<T> extends BuiltinObject implements Iterable<T> {
  /** Makes a set of `values`. */
  constructor(values?: Iterable<T> | null) {
    super();
    if (values === undefined || values === null) return;
    const items: unknown[] = [];
    const source = setCellOf(values) === 0 ? plainSource(values) : membersOf(values);
    // As on ArkTS, the pairs of an iterator such as `entries()` give their values. An array of arrays is refused.
    const takesPairs = !Array.isArray(source);
    for (const value of source) {
      items.push(takesPairs && Array.isArray(value) && value.length === 2 ? value[1] : value, 0);
    }
    putAll(this, cellFor(this, "constructor"), items);
  }

  /** The number of values. */
  get size(): number {
    return sizeOf(cellFor(this, "size"));
  }

  /** Whether `value` is in the set. */
  has(value: T): boolean {
    return hasKey(this, cellFor(this, "has"), value);
  }

  /** Adds `value`, unless it is there already, and returns the set. */
  add(value: T): this {
    put(this, cellFor(this, "add"), value, 0);
    return this;
  }

  /** Removes `value`, and returns whether it was there. */
  delete(value: T): boolean {
    return deleteKey(this, cellFor(this, "delete"), value);
  }

  /** Removes every value. */
  clear(): void {
    deleteAll(this, cellFor(this, "clear"));
  }

  /** Calls `callback` for each value that the set had when the call began. */
  forEach(callback: (value: T, key: T, set: SendableSet<T>) => void, thisArg?: unknown): void {
    cellFor(this, "forEach");
    checkCallable(callback, "callback is not callable.");
    const values = membersOf(this) as T[];
    withCallbacks(this, () => values.forEach((value) => callback.call(thisArg, value, value, this)));
  }

  /** A live iterator over the values. */
  keys(): IterableIterator<T> {
    return new TableIterator(this, cellFor(this, "keys"), "keys", false);
  }

  /** A live iterator over the values. */
  values(): IterableIterator<T> {
    return new TableIterator(this, cellFor(this, "values"), "keys", false);
  }

  /** A live iterator over pairs of each value and itself. */
  entries(): IterableIterator<[T, T]> {
    return new TableIterator(this, cellFor(this, "entries"), "entries", false);
  }

  /** A live iterator over the values. */
  [Symbol.iterator](): IterableIterator<T> {
    return new TableIterator(this, cellFor(this, "Symbol.iterator"), "keys", false);
  }

  /** Returns `[object SendableSet]`. */
  override toString(): string {
    return `[object ${SET_NAME}]`;
  }
}

const readCell = defineBuiltin(SendableSet, SET_NAME, EMPTY_TABLE);

defineContents(SendableSet.prototype, (set) => new Set(membersOf(set)));

Object.defineProperty(SendableSet.prototype, INSPECT, {
  value(this: object): unknown {
    if (readCell(this) === 0) return {};
    const values = membersOf(this);
    const copy = printedAs(this, Set);
    // A printer may be part of the way through this copy, if the set contains itself.
    if (copy.size === values.length && [...copy].every((value, at) => Object.is(value, values[at]))) return copy;
    Set.prototype.clear.call(copy);
    for (const value of values) Set.prototype.add.call(copy, value);
    return copy;
  },
});

/** The cell of `value` if it is a shared set, and otherwise 0. */
export function setCellOf(value: unknown): number {
  return typeof value === "object" && value !== null ? readCell(value) : 0;
}

function cellFor(receiver: unknown, method: string): number {
  const cell = typeof receiver === "object" && receiver !== null ? readCell(receiver) : 0;
  if (cell === 0) throw unbound(method, "Set", receiver);
  return cell;
}

/** The values of one state of a shared set. */
export function membersOf(set: object): unknown[] {
  return itemsOf(set, cellFor(set, "values")).filter((_item, at) => at % 2 === 0);
}
