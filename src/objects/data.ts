/**
 * Objects that have fixed keys and no class, as `ASON.parse` and `toSendable` make.
 *
 * Keys come from data, so nothing here may grow with their number: shapes are ordinary cells, which go when their
 * objects do, and this thread's tables are emptied at each collection or when they are large.
 */

import { MAX_OBJECT_SLOTS } from "../heap/layout.ts";
import { onExpiry } from "../heap/operation.ts";
import { withCode } from "../runtime/errors.ts";
import { createKind, type Kind } from "./kinds.ts";
import { Layout } from "./layouts.ts";
import { ROOT_PROTOTYPE } from "./root_prototype.ts";
import { createShape, type ShapeDescription } from "./shapes.ts";

const MOST_REMEMBERED = 4096;
/** A program's first kinds of data are likely its common ones, and worth code of their own. */
let privateCopiesLeft = 64;

const shapes = new Map<string, number>();
const kinds = new Map<string, Kind>();

onExpiry(() => {
  shapes.clear();
  if (kinds.size > 256) kinds.clear();
});

/**
 * The shape of the data objects that have the distinct `keys`, for `allocateObject`. In an operation; the address is
 * good until `epoch` changes.
 */
export function dataShape(keys: readonly string[]): number {
  if (keys.length > MAX_OBJECT_SLOTS) {
    const message = `Cannot share an object with ${keys.length} keys: the most is ${MAX_OBJECT_SLOTS}. Use a Map`;
    throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
  }
  const signature = JSON.stringify([null, null, keys] satisfies ShapeDescription);
  return shapes.get(signature) ?? remember(shapes, signature, createShape(signature));
}

/** The kind of the data objects with `signature`. */
export function dataKind(signature: string, names: readonly string[]): Kind {
  const known = kinds.get(signature);
  if (known !== undefined) return known;
  const hasOwnCode = privateCopiesLeft > 0 && privateCopiesLeft-- > 0;
  const prototype = Object.create(ROOT_PROTOTYPE);
  return remember(
    kinds,
    signature,
    createKind(null, prototype, new Layout(prototype, { names, hasOwnCode }), hasOwnCode),
  );
}

function remember<T>(table: Map<string, T>, signature: string, value: T): T {
  if (table.size >= MOST_REMEMBERED) table.clear();
  table.set(signature, value);
  return value;
}
