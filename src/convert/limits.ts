/** How deep and how large data may be. Each limit stops a runaway input well before the engine would crash on it. */

import { type CodedError, withCode } from "../platform/errors.ts";

/** Levels of nesting in JSON. */
export const MOST_LEVELS = 4_000_000;
/** Objects and containers in one conversion. An engine's `Map`, which finds the repeated ones, holds little more. */
export const MOST_OBJECTS = 16_000_000;
/** Elements, keys and field values in one conversion. */
export const MOST_VALUES = 100_000_000;
/** Digits of one integer that is read as a bigint. Bun's hold little more. */
export const MOST_DIGITS = 300_000;

/** The error for `action` on data that has more than `limit` of `what`. */
export function pastLimit(action: string, limit: number, what: string): CodedError {
  const message = `Cannot ${action}: it has more than ${limit.toLocaleString("en-US")} ${what}. Split it into parts`;
  return withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}
