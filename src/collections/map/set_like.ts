/** Reading the argument of `union` and its kin, which may be any object that is like a set. */

import { describeValue, withCode } from "../../platform/errors.ts";

/** What the operations of a set take: a shared or built-in set or map, or any object with these members. */
export interface SetLike<T> {
  /** The number of values. */
  readonly size: number;
  /** Whether `value` is one of them. */
  has(value: T): boolean;
  /** An iterator over them. */
  keys(): Iterator<T>;
}

/** Throws if `other` is not like a set. */
export function checkSetLike<T>(other: SetLike<T>, method: string): void {
  if (other?.size >= 0 && typeof other.has === "function" && typeof other.keys === "function") return;
  const message = `Cannot use ${describeValue(other)} in ${method}(): pass a set, or an object with size, has and keys`;
  throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/** The values of `other`. Its `keys` need not return an iterable. */
export function keysOf<T>(other: SetLike<T>): Iterable<T> {
  return { [Symbol.iterator]: () => other.keys() };
}

/** Whether `test` accepts any value of `other`. */
export function someKey<T>(other: SetLike<T>, test: (value: T) => boolean): boolean {
  for (const value of keysOf(other)) if (test(value)) return true;
  return false;
}
