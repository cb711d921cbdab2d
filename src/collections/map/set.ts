/** `collections.Set`. */

import { types } from "node:util";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { withCallbacks } from "../access.ts";
import { plainSource } from "../array/array.ts";
import { defineContents, printedAs, withHelpers } from "../common.ts";
import { checkCallable, unbound } from "../errors.ts";
import { EMPTY_TABLE, SET_NAME } from "./hash_table.ts";
import { deleteAll, deleteKey, hasKey, itemsOf, put, putAll, sizeOf } from "./calls.ts";
import { TableIterator } from "./iterator.ts";
import { checkSetLike, keysOf, type SetLike, someKey } from "./set_like.ts";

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
    // As on ArkTS, the pairs of an iterator such as `entries()` give their values. An array or a set of them is refused.
    const takesPairs = !Array.isArray(source) && !types.isSet(source);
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

  /** A new set of the values that are in this one or in `other`. */
  union<U>(other: SetLike<U>): SendableSet<T | U> {
    return new SendableSet<T | U>([...valuesFor(this, other, "union"), ...keysOf(other)]);
  }

  /** A new set of the values that are in both this one and `other`, in the order of the smaller. */
  intersection<U>(other: SetLike<U>): SendableSet<T & U> {
    const values = sizeFor(this, other, "intersection") <= other.size
      ? membersOf(this).filter((value) => other.has(value as U))
      : [...keysOf(other)].filter((value) => contains(this, value));
    return new SendableSet(values as (T & U)[]);
  }

  /** A new set of the values that are in this one and not in `other`. */
  difference<U>(other: SetLike<U>): SendableSet<T> {
    return new SendableSet(valuesFor(this, other, "difference").filter((value) => !other.has(value as unknown as U)));
  }

  /** A new set of the values that are in either this one or `other`, and not in both. */
  symmetricDifference<U>(other: SetLike<U>): SendableSet<T | U> {
    const values = new Set<T | U>(valuesFor(this, other, "symmetricDifference"));
    for (const value of new Set(keysOf(other))) if (!values.delete(value)) values.add(value);
    return new SendableSet(values);
  }

  /** Whether every value of this set is in `other`. */
  isSubsetOf(other: SetLike<unknown>): boolean {
    return sizeFor(this, other, "isSubsetOf") <= other.size && membersOf(this).every((value) => other.has(value));
  }

  /** Whether every value of `other` is in this set. */
  isSupersetOf(other: SetLike<unknown>): boolean {
    return sizeFor(this, other, "isSupersetOf") >= other.size && !someKey(other, (value) => !contains(this, value));
  }

  /** Whether no value is in both this set and `other`. */
  isDisjointFrom(other: SetLike<unknown>): boolean {
    return sizeFor(this, other, "isDisjointFrom") <= other.size
      ? !membersOf(this).some((value) => other.has(value))
      : !someKey(other, (value) => contains(this, value));
  }

  /** A live iterator over the values. */
  keys(): IteratorObject<T, undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "keys"), "keys", false));
  }

  /** A live iterator over the values. */
  values(): IteratorObject<T, undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "values"), "keys", false));
  }

  /** A live iterator over pairs of each value and itself. */
  entries(): IteratorObject<[T, T], undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "entries"), "entries", false));
  }

  /** A live iterator over the values. */
  [Symbol.iterator](): IteratorObject<T, undefined> {
    return withHelpers(new TableIterator(this, cellFor(this, "Symbol.iterator"), "keys", false));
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

/** Checks the operands of `method`, and returns the size of `set`. */
function sizeFor(set: object, other: SetLike<unknown>, method: string): number {
  const cell = cellFor(set, method);
  checkSetLike(other, method);
  return sizeOf(cell);
}

/** Checks the operands of `method`, and returns the values of one state of `set`. */
function valuesFor<T>(set: SendableSet<T>, other: SetLike<unknown>, method: string): T[] {
  sizeFor(set, other, method);
  return membersOf(set) as T[];
}

function contains(set: object, value: unknown): boolean {
  return hasKey(set, readCell(set), value);
}

/** The values of one state of a shared set. */
export function membersOf(set: object): unknown[] {
  return itemsOf(set, cellFor(set, "values")).filter((_item, at) => at % 2 === 0);
}
