/** The items of `map` and `reduce`: which are shared, which are copied, and which cannot be sent. */

import type { MessageOptions } from "../codec/message.ts";
import { Outgoing } from "../codec/outgoing.ts";
import { isSendable } from "../objects/handles/values.ts";
import { badArgument } from "./options.ts";

/** Items that can be indexed. */
export interface Items {
  readonly length: number;
  at(index: number): unknown;
}

/** Whether `source` is an array of any kind, or a Table. */
export function isIndexed(source: unknown): source is Items {
  if (typeof source !== "object" || source === null) return false;
  const mayBeIndexed = Array.isArray(source) || ArrayBuffer.isView(source) || isSendable(source);
  return mayBeIndexed && "at" in source && "length" in source;
}

/** The items of `source`, which are copied to an array unless they can be indexed. */
export function itemsOf(source: unknown): Items {
  if (isIndexed(source)) return source;
  const isList = typeof source === "object" && source !== null && (Symbol.iterator in source || "length" in source);
  if (isList) return Array.from(source as Iterable<unknown>);
  throw badArgument("the items", source, "an array or another iterable");
}

/** A copy of part of an ordinary array or typed array. */
export function sliceOf(items: Items, from: number, to: number): Items {
  // A Buffer's own `slice` would make a view.
  if (ArrayBuffer.isView(items)) return Uint8Array.prototype.slice.call(items, from, to);
  return Array.prototype.slice.call(items, from, to);
}

/**
 * The error to report when a message that holds `part` could not be sent. If an item is the cause, the path names it by
 * its place among all the items, where the part begins at `first`.
 */
export function blameItem(error: unknown, part: Items, first: number): unknown {
  if ((error as { code?: unknown } | undefined)?.code !== "ERR_DATA_CLONE") return error;
  return findRefused(part, (index) => ({ label: `items[${first + index}]` }))?.error ?? error;
}

/** The first of `items` that cannot be sent, and why. */
export function findRefused(
  items: Items,
  optionsFor: (index: number) => MessageOptions,
): { index: number; error: unknown } | undefined {
  const outgoing = new Outgoing();
  for (let index = 0; index < items.length; index++, outgoing.clear()) {
    try {
      outgoing.prepare(items.at(index), optionsFor(index));
    } catch (error) {
      return { index, error };
    }
  }
}
