/** Taking a Sendable apart, and building its like without running a constructor of the program's. @module */

import { allocateObject } from "../heap/allocator.ts";
import { RAW_UNDEFINED } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { leave } from "../heap/operation.ts";
import { enterToAllocate } from "../heap/room.ts";
import { kindOfHandle } from "../objects/fields.ts";
import { cellOfHandle } from "../objects/handles.ts";
import { handleFor } from "../objects/kinds.ts";
import { shapeOf } from "../objects/shapes.ts";
import { load, store } from "../objects/slots.ts";
import { freeze, isFrozen } from "../objects/values.ts";
import type { SendableValue } from "../objects/types.ts";

/** An empty object of the same class as `source`, or undefined if it is of a kind that cannot be copied. */
export function blankCopy(source: object): object | undefined {
  const { builtin, names } = kindOfHandle(source).layout;
  if (builtin !== undefined) return undefined;
  enterToAllocate(names.length, source);
  try {
    const cell = allocateObject(shapeOf(cellOfHandle(source)), names.length);
    f64.fill(RAW_UNDEFINED, cell + 1, cell + 1 + names.length);
    return handleFor(cell);
  } finally {
    leave();
  }
}

/** Whether `source` is frozen, then its fields. */
export function contentsOf(source: object): unknown[] {
  const { names, firstField } = kindOfHandle(source).layout;
  const first = cellOfHandle(source) + firstField;
  return [isFrozen(source), ...names.map((_, i) => load(source, first + i))];
}

/** Puts what `contentsOf` gave into a blank copy. */
export function fillCopy(copy: object, contents: unknown[]): void {
  const { names, firstField } = kindOfHandle(copy).layout;
  const first = cellOfHandle(copy) + firstField;
  for (let i = 0; i < names.length; i++) store(copy, first + i, contents[1 + i]);
  if (contents[0] === true) freeze(copy as SendableValue);
}
