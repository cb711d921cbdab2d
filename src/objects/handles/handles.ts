/** Telling a handle from any other value. */

import { FROZEN, PLAIN_HANDLE } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { cellAt, findHandle } from "./cohorts.ts";

/**
 * The key under which every handle gives its **place**, `cell >>> 2`, by which this thread's table of handles is
 * indexed. Any object could claim a place, so one is believed only if the table has that very object there.
 */
export const PLACE: unique symbol = Symbol("sendable fields");

/**
 * The cell of `value` if it is a handle, and otherwise 0. An unknown object may be a Proxy, whose trap then runs; so
 * inside an operation, pass only what is known to be a handle.
 */
export function cellOfHandle(value: object): number {
  const place = (value as { [PLACE]?: unknown })[PLACE];
  if (typeof place !== "number") return 0;
  return cellAt(place, value) || (findHandle(place << 2) === value ? cellAt(place, value) : 0);
}

/** Whether `value` is a handle. */
export function isHandle(value: unknown): value is object {
  try {
    return typeof value === "object" && value !== null && cellOfHandle(value) !== 0;
  } catch {
    // Unless the stack is full, a Proxy's trap threw, and a handle has none. A handle must not pass for anything else.
    reserveStack();
    return false;
  }
}

/** Whether the object in `cell` has been frozen. */
export function isFrozenCell(cell: number): boolean {
  return (i32[cell << 1] & FROZEN) !== 0;
}

/** Whether the handles of the object in `cell` are ordinary frozen data. */
export function hasPlainHandle(cell: number): boolean {
  return (i32[cell << 1] & PLAIN_HANDLE) !== 0;
}

/** Whether `value` is what `immutable` made: a handle that is also ordinary data. */
export function isImmutable(value: unknown): boolean {
  return isHandle(value) && hasPlainHandle(cellOfHandle(value));
}
