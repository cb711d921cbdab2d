/** The argument handling and the loops that the methods of `collections.Array` share. */

import { type BusinessError, describeValue, withCode } from "../../platform/errors.ts";
import type { ArrayCallback, ArrayReducer, SendableArray } from "./array.ts";
import { elementsOf, scan } from "./reads.ts";
import { arrayLength } from "./store.ts";
import { clampIndex, toInteger } from "../common.ts";
import { badParameter, checkCallable } from "../errors.ts";

/** ArkTS's words for a callback, and a predicate, that is not a function. */
export const NOT_CALLABLE = "the callbackfun is not callable.";
export const NO_PREDICATE = "the predicate is not callable.";

/** Makes `target` hold `values`, and returns it. */
export function refill<T>(target: T[], values: T[]): T[] {
  target.length = 0;
  for (let index = 0; index < values.length; index++) target[index] = values[index];
  return target;
}

/** The error for a missing argument. */
export function tooFew(rest: string): BusinessError {
  return badParameter(`Parameter error.Not enough ${rest}`);
}

/** Returns `length`, or throws if no array can have it. */
export function checkLength(length: number): number {
  if (typeof length === "number" && length >>> 0 === length) return length >>> 0;
  throw badParameter(`Parameter error.Invalid array length. Pass a whole number from 0, not ${describeValue(length)}`);
}

/** Reads `start` and `end` now, and returns what gives their first index and count for the array as it is later. */
export function rangeOf(start: unknown, end: unknown): (cell: number) => [from: number, count: number] {
  const low = toInteger(start);
  const high = end === undefined ? Infinity : toInteger(end);
  return (cell) => {
    const length = arrayLength(cell);
    const from = clampIndex(low, length);
    return [from, Math.max(clampIndex(high, length) - from, 0)];
  };
}

/** Returns `callback` with `thisArg` as its `this`, or throws with ArkTS's `words` if it is not a function. */
export function bound<T, R>(callback: ArrayCallback<T, R>, thisArg: unknown, words: string): ArrayCallback<T, R> {
  checkCallable(callback, words);
  return thisArg === undefined ? callback : callback.bind(thisArg);
}

/** The first element that `predicate` accepts, going in steps of 1 or -1; the index is -1 if there is none. */
export function firstMatch<T>(
  array: SendableArray<T>,
  cell: number,
  step: number,
  predicate: ArrayCallback<T, unknown>,
): { index: number; value: T | undefined } {
  let last: T | undefined;
  const index = scan<T>(array, cell, step, (value, index) => !!predicate(last = value, index, array));
  return { index, value: index < 0 ? undefined : last };
}

/** Does `reduce` or `reduceRight`. `initial` holds the initial value, if there is one. */
export function fold<T, U>(
  array: SendableArray<T>,
  cell: number,
  step: number,
  fn: ArrayReducer<T, U>,
  initial: U[],
): U {
  checkCallable(fn, NOT_CALLABLE);
  let hasResult = initial.length > 0;
  let result = initial[0];
  scan<T>(array, cell, step, (value, index) => {
    result = hasResult ? fn(result, value, index, array) : value as unknown as U;
    hasResult = true;
    return false;
  });
  if (hasResult) return result;
  const message = "out of range. Cannot reduce an empty array with no initial value: pass one";
  throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

/** The arrays that are being turned into text. One that contains itself shows as nothing there, as a built-in does. */
const joining = new Set<object>();

/** What `format` makes of the elements of one state of the array. */
export function asText(array: object, cell: number, format: (values: unknown[]) => string): string {
  if (joining.has(array)) return "";
  try {
    joining.add(array);
    return format(elementsOf(array, cell));
  } finally {
    joining.delete(array);
  }
}
