/**
 * Deep conversion of ordinary values into shared ones.
 *
 * Reading the source may run the program's getters, so all of it is read first, outside any operation, into a flat
 * **plan**. Then every cell is allocated, and then filled, which is what lets cycles through. Nothing recurses.
 */

import { types } from "node:util";
import { cellOf, reference, RESERVED, TAG_OBJECT } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { remedyFor } from "../objects/handles/field_errors.ts";
import { isHandle } from "../objects/handles/handles.ts";
import {
  allocateData,
  emptyPath,
  extendPath,
  type KeyPath,
  keysOf,
  restKeyPaths,
  slotsForData,
} from "../objects/data/key_paths.ts";
import { decode, encode, slotsFor } from "../objects/handles/slots.ts";
import { isSendable } from "../objects/handles/values.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { bufferOfBytes } from "../collections/binary/array_buffer.ts";
import { allocateArray, firstSlot, slotsForArray } from "../collections/array/store.ts";
import type { Shared } from "./types.ts";
import { MOST_OBJECTS, MOST_VALUES, pastLimit } from "./limits.ts";
import { LongOperation } from "./long_operation.ts";
import { type Form, formOf, itemsOfTable } from "./ordinary_parts.ts";
import { allocateTable, MAP_NAME, putRaw, SET_NAME, slotsForTable } from "../collections/map/hash_table.ts";
import { TYPED_ARRAYS } from "../collections/binary/typed_arrays.ts";

/** A container of the source. */
class Part {
  readonly source: object;
  readonly form: Form;
  /** Its place among the parts, which is also that of its cell on the stack. */
  readonly #number: number;
  /** The part in which it was first met, and as which of that one's values. */
  readonly parent: Part | undefined;
  readonly position: number;
  /** Where its values are in the plan. A map's are keys and values in turn. */
  start = 0;
  count = 0;
  path: KeyPath | undefined = undefined;

  constructor(source: object, form: Form, number: number, parent: Part | undefined, position: number) {
    this.source = source;
    this.form = form;
    this.#number = number;
    this.parent = parent;
    this.position = position;
  }

  /** The number of `value`, or -1 if it is no part. Unlike `instanceof`, it runs no trap of a handle's. */
  static numberOf(value: unknown): number {
    return typeof value === "object" && value !== null && #number in value ? value.#number : -1;
  }
}

const ACTION = "convert the value";
/** The steps of a path that an error shows, from each end. */
const STEPS_SHOWN = 10;

class Plan {
  readonly parts: Part[] = [];
  /** Sendable values, and parts. */
  readonly values: unknown[] = [];
  readonly #seen = new Map<object, unknown>();

  /** What stands in the plan for `value`, which is at `position` in `parent`. */
  take(value: unknown, parent?: Part, position = 0): unknown {
    if (typeof value !== "object" || value === null) {
      if (isSendable(value)) return value;
      throw this.#refusal(value, parent, position);
    }
    let taken = this.#seen.get(value);
    if (taken !== undefined) return taken;
    if (isHandle(value)) return value;
    if (this.#seen.size === MOST_OBJECTS) throw pastLimit(ACTION, MOST_OBJECTS, "objects");
    const form = formOf(value);
    if (form !== undefined) this.parts.push(taken = new Part(value, form, this.parts.length, parent, position));
    else if ((taken = copyBytes(value)) === undefined) throw this.#refusal(value, parent, position);
    this.#seen.set(value, taken);
    return taken;
  }

  /** Reads the values of `part`, which adds those that are containers to `parts`. */
  read(part: Part): void {
    const { values } = this;
    const source = part.source as Record<string | number, unknown>;
    part.start = values.length;
    if (part.form === "object") {
      const keys = Object.keys(source);
      let path = emptyPath;
      for (const key of keys) path = extendPath(path, key);
      part.path = path;
      this.#count(part, keys.length);
      for (let index = 0; index < keys.length; index++) values.push(this.take(source[keys[index]], part, index));
    } else {
      const items = part.form === "array" ? part.source as unknown[] : itemsOfTable(part.source, part.form);
      this.#count(part, items.length);
      for (let index = 0; index < part.count; index++) values.push(this.take(items[index], part, index));
    }
  }

  #count(part: Part, count: number): void {
    if (!(part.start + count <= MOST_VALUES)) throw pastLimit(ACTION, MOST_VALUES, "values");
    // A Proxy may give an array any length at all.
    part.count = Math.max(count | 0, 0);
  }

  #refusal(value: unknown, parent: Part | undefined, position: number): Error {
    const steps: [Part, number][] = [];
    for (; parent !== undefined; { parent, position } = parent) steps.push([parent, position]);
    const show = (some: typeof steps): string => some.reverse().map((step) => this.#stepText(...step)).join("");
    const path = steps.length <= 2 * STEPS_SHOWN
      ? show(steps)
      : `${show(steps.slice(-STEPS_SHOWN))} ... ${show(steps.slice(0, STEPS_SHOWN))}`;
    const remedy = typeof value !== "object" || value instanceof Date
      ? remedyFor(value)
      : "Only plain objects, arrays, maps, sets, typed arrays and ArrayBuffers are converted: copy its data into one";
    const message = `Cannot convert value${path}: it is ${describeValue(value)}, which cannot be shared. ${remedy}`;
    return withCode("ERR_NOT_SENDABLE", new TypeError(message));
  }

  #stepText({ form, path, start }: Part, position: number): string {
    if (form === "array") return `[${position}]`;
    if (form === "set") return `.values()[${position}]`;
    if (form === "object") {
      const key = keysOf(path!)[position];
      return /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
    }
    if (position % 2 === 0) return `.keys()[${position / 2}]`;
    const key = this.values[start + position - 1];
    if (Object(key) === key) return `.values()[${position >> 1}]`;
    return `.get(${typeof key === "string" ? JSON.stringify(key) : key})`;
  }
}

/** A shared copy of a typed array or an ArrayBuffer; `undefined` for any other object. */
function copyBytes(value: object): object | undefined {
  if (types.isArrayBuffer(value)) return bufferOfBytes(new Uint8Array(value as ArrayBuffer));
  const Class = types.isTypedArray(value) ? TYPED_ARRAYS[value[Symbol.toStringTag]] : undefined;
  return Class && new Class(value as Uint8Array);
}

function allocateParts(parts: readonly Part[], out: LongOperation): void {
  let zeros = new Float64Array(8);
  for (const { form, count, path } of parts) {
    let cell: number;
    if (form === "object") {
      if (count > zeros.length) zeros = new Float64Array(2 * count);
      out.reserveSlots(slotsForData(path!));
      cell = allocateData(path!, zeros, 0);
    } else if (form === "array") {
      out.reserveSlots(slotsForArray(count));
      cell = allocateArray(count);
    } else {
      const size = form === "map" ? count / 2 : count;
      out.reserveSlots(slotsForTable(size));
      cell = allocateTable(form === "map" ? MAP_NAME : SET_NAME, size);
    }
    out.push(reference(cell, TAG_OBJECT));
    out.step();
  }
}

function fillPart({ form, start, count, path }: Part, cell: number, values: unknown[], out: LongOperation): void {
  if (form === "map" || form === "set") {
    for (let index = start; index < start + count; out.top--) {
      // The key waits on the stack, since making room for the value may collect.
      out.push(rawOf(values[index++], out));
      const raw = form === "map" ? rawOf(values[index++], out) : 0;
      putRaw(cell, out.raws[out.top - 1], raw);
    }
    return;
  }
  const first = form === "array" ? firstSlot(cell) : cell + 1;
  const positions = path?.positions;
  for (let index = 0; index < count; index++) {
    const value = values[start + (positions === undefined ? index : positions[index])];
    if (typeof value === "number" && value > RESERVED) f64[first + index] = value;
    else f64[first + index] = rawOf(value, out);
  }
}

function rawOf(value: unknown, out: LongOperation): number {
  out.step();
  const number = Part.numberOf(value);
  if (number >= 0) return out.raws[number];
  out.reserveSlots(slotsFor(value));
  return encode(value);
}

/**
 * Returns a deep copy of `value` that threads can share. Plain objects become shared objects with the same, fixed keys;
 * arrays, maps, sets, typed arrays and ArrayBuffers become those of `collections`. Cycles and repeated references are
 * kept, and whatever is Sendable already is used as it is.
 *
 * ```ts
 * import { toSendable } from "sendable";
 *
 * const team = toSendable({ name: "Core", members: ["Ada", "Grace"] });
 * team.members.push("Edsger");
 * ```
 *
 * @throws {TypeError} If any part cannot be shared, such as a Date or an instance of an ordinary class, with its path.
 */
export function toSendable<T>(value: T): Shared<T> {
  const plan = new Plan();
  const { parts, values } = plan;
  try {
    const root = plan.take(value);
    if (parts.length === 0) return root as Shared<T>;
    for (let index = 0; index < parts.length; index++) plan.read(parts[index]);
    return LongOperation.run(true, undefined, (out) => {
      allocateParts(parts, out);
      parts.forEach((part, index) => fillPart(part, cellOf(out.raws[index]), values, out));
      return decode(out.raws[0]) as Shared<T>;
    });
  } finally {
    restKeyPaths(0);
  }
}
