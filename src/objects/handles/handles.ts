/** Telling a handle from any other value. */

import { FROZEN } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { cellAt, findHandle } from "./cohorts.ts";

/**
 * The key of a handle's one own property, `cell >>> 2`. It keeps different objects from being deep-equal, and is a
 * hint that finds any handle's cell quickly. It is never trusted, since spread and `Object.assign` copy it.
 */
export const PLACE: unique symbol = Symbol("sendable");
/** The key, on prototypes, of the function that reads a handle's private address. */
export const CELL_READER: unique symbol = Symbol("cell");

interface Candidate {
  [PLACE]?: unknown;
  [CELL_READER]?: (value: object) => number;
}

/**
 * The cell of `value` if it is a handle, and otherwise 0. An unknown object may be a Proxy, whose trap then runs; so
 * inside an operation, pass only what is known to be a handle.
 */
export function cellOfHandle(value: object): number {
  const place = (value as Candidate)[PLACE];
  if (typeof place !== "number") return 0;
  return cellAt(place, value) || cellOfUnheld(value);
}

function cellOfUnheld(value: Candidate): number {
  const cell = typeof value[CELL_READER] === "function" ? value[CELL_READER](value) : 0;
  return typeof cell === "number" && findHandle(cell) === value ? cellAt(cell >>> 2, value) : 0;
}

/** Whether `value` is a handle. */
export function isHandle(value: unknown): value is object {
  try {
    return typeof value === "object" && value !== null && cellOfHandle(value) !== 0;
  } catch {
    // Unless the stack is full, a Proxy's trap threw, and a handle has none.
    reserveStack();
    return false;
  }
}

/** Whether the object in `cell` has been frozen. */
export function isFrozenCell(cell: number): boolean {
  return (i32[cell << 1] & FROZEN) !== 0;
}
