/** Writes shared and ordinary values as JSON, to any depth. */

import { types } from "node:util";
import { kindOfHandle } from "../../objects/handles/fields.ts";
import { cellOfHandle, isHandle, isImmutable } from "../../objects/handles/handles.ts";
import { fieldsToJSON } from "../../objects/handles/root_prototype.ts";
import { load } from "../../objects/handles/slots.ts";
import { withCode } from "../../platform/errors.ts";
import { arrayCellOf, SendableArray } from "../../collections/array/array.ts";
import { elementsOf } from "../../collections/array/reads.ts";
import { MOST_LEVELS, MOST_VALUES, pastLimit } from "../limits.ts";
import { mapCellOf } from "../../collections/map/map.ts";
import { setCellOf } from "../../collections/map/set.ts";
import { itemsOf } from "../../collections/map/calls.ts";

/** A container that is being written. */
interface Level {
  readonly container: object;
  /** `undefined` for an array. */
  readonly keys: readonly string[] | undefined;
  readonly length: number;
  readonly valueAt: (index: number) => unknown;
  index: number;
  isEmpty: boolean;
}

type WithToJson = { toJSON?: unknown };

/** Pieces are joined in batches, since a rope of millions takes many times the memory of its text. */
const PIECES_IN_A_BATCH = 8192;
/** Below this depth, searching the open containers for a cycle is faster than keeping a set of them. */
const SHALLOW = 24;

const { isRawJSON } = JSON as { isRawJSON?: (value: unknown) => boolean };

/** The JSON for `root`, or `undefined` where `JSON.stringify` gives that. */
export function writeJson(root: unknown): string | undefined {
  const levels: Level[] = [];
  const deep = new Set<object>();
  const pieces: string[] = [];
  let text = "";

  function begin(value: unknown): string | undefined {
    if (typeof value !== "object" || value === null) return primitiveText(value);
    const level = levelOf(value);
    if (typeof level === "string") return level;
    if (levels.length === MOST_LEVELS) throw pastLimit("write the value as JSON", MOST_LEVELS, "levels of nesting");
    if (level.length > MOST_VALUES) throw pastLimit("write the value as JSON", MOST_VALUES, "values in one container");
    // A cycle repeats without end, so one that begins among the shallow levels is found among the deep ones too.
    const isOpen = levels.length < SHALLOW ? levels.some(({ container }) => container === value) : deep.has(value);
    if (isOpen) throw circular();
    if (levels.push(level) > SHALLOW) deep.add(value);
    return level.keys === undefined ? "[" : "{";
  }

  const start = begin(replaced(root, ""));
  if (levels.length === 0) return start;
  pieces.push(start!);
  for (let level; (level = levels.at(-1)) !== undefined;) {
    if (pieces.length > PIECES_IN_A_BATCH) text += pieces.splice(0).join("");
    if (level.index >= level.length) {
      pieces.push(level.keys === undefined ? "]" : "}");
      if (levels.length > SHALLOW) deep.delete(level.container);
      levels.pop();
      continue;
    }
    const index = level.index++;
    const key = level.keys?.[index];
    const piece = begin(replaced(level.valueAt(index), key ?? index));
    if (piece === undefined && key !== undefined) continue;
    if (!level.isEmpty) pieces.push(",");
    if (key !== undefined) pieces.push(JSON.stringify(key), ":");
    pieces.push(piece ?? "null");
    level.isEmpty = false;
  }
  return text + pieces.join("");
}

function primitiveText(value: unknown): string | undefined {
  if (typeof value === "bigint") return String(value);
  return typeof value === "function" ? undefined : JSON.stringify(value);
}

/** What the program's own `toJSON` makes of `value`. The library's, which only make copies, are passed over. */
function replaced(value: unknown, key: string | number): unknown {
  if (Object(value) !== value) return value;
  const { toJSON } = value as WithToJson;
  const isOwn = toJSON === fieldsToJSON || toJSON === SendableArray.prototype.toJSON;
  return typeof toJSON === "function" && !isOwn ? toJSON.call(value, String(key)) : value;
}

/** The level for `value`, or its whole text if it is no container. */
function levelOf(value: object): Level | string {
  if (Array.isArray(value)) return list(value, value);
  if (isHandle(value) && !ArrayBuffer.isView(value) && !isImmutable(value)) return levelOfHandle(value);
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    if (types.isMap(value)) return table(value, [...Map.prototype.entries.call(value)].flat());
    if (types.isSet(value)) return list(value, [...Set.prototype.values.call(value)]);
    if (types.isBigIntObject(value)) return BigInt.prototype.toString.call(value);
    if (types.isBoxedPrimitive(value) || isRawJSON?.(value)) return JSON.stringify(value);
  }
  const keys = Object.keys(value);
  return level(value, keys, keys.length, (index) => (value as object as Record<string, unknown>)[keys[index]]);
}

function levelOfHandle(handle: object): Level {
  const cell = cellOfHandle(handle);
  const { names, firstField, builtin } = kindOfHandle(handle).layout;
  if (builtin !== undefined) {
    if (arrayCellOf(handle) !== 0) return list(handle, elementsOf(handle, cell));
    if (mapCellOf(handle) !== 0) return table(handle, itemsOf(handle, cell));
    if (setCellOf(handle) !== 0) return list(handle, itemsOf(handle, cell).filter((_, index) => index % 2 === 0));
  }
  return level(handle, names, names.length, (index) => load(handle, cell + firstField + index));
}

function list(container: object, values: readonly unknown[]): Level {
  return level(container, undefined, values.length, (index) => values[index]);
}

/** `items` are keys and values in turn. */
function table(container: object, items: readonly unknown[]): Level {
  const keys = Array.from({ length: items.length / 2 }, (_, index) => String(items[2 * index]));
  return level(container, keys, keys.length, (index) => items[2 * index + 1]);
}

function level(container: object, keys: Level["keys"], length: number, valueAt: Level["valueAt"]): Level {
  return { container, keys, length, valueAt, index: 0, isEmpty: true };
}

function circular(): Error {
  const message = "stack contains value, usually caused by circular structure: JSON cannot hold a value that " +
    "contains itself. Break the cycle, or give the class a toJSON()";
  return withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}
