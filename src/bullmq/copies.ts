/**
 * Sendables between machines. A copy's kind is the JSON of `[key, builtin, fields]`: its class's key in `expose`, or
 * null for data that has no class; its built-in ancestor's name, or null; and the names of its fields.
 *
 * An immutable's parts are a Uint8Array, which holds its data as a message of its own, and then that message's links.
 *
 * @module
 */

import { epoch } from "../heap/operation.ts";
import { joinHeap } from "../heap/threads/join.ts";
import { exposedAs, originOf } from "../objects/modules/exports.ts";
import { kindOfHandle } from "../objects/handles/fields.ts";
import { cellOfHandle, isHandle, isImmutable } from "../objects/handles/handles.ts";
import { isSendable } from "../objects/handles/values.ts";
import { assignShape, kindOfClass } from "../objects/handles/kinds.ts";
import { type AnyClass, layoutOf } from "../objects/classes/layouts.ts";
import { createShape, exportOfShape, type ShapeDescription, shapeOf } from "../objects/classes/shapes.ts";
import { withCode } from "../platform/errors.ts";
import { Decoder } from "../codec/bytes/decode.ts";
import { Encoder } from "../codec/bytes/encode.ts";
import type { Copy, DecodeHooks, EncodeHooks, Whole } from "../codec/bytes/hooks.ts";
import { bytesOf } from "../codec/bytes/writer.ts";
import { immutable } from "../codec/immutable/immutable.ts";
import { sameKeys } from "../codec/bytes/key_lists.ts";
import { type Blueprint, contentsOf, createBlank, detailOf, isCopyable, placeIn } from "../codec/parts.ts";
import { malformed, Refusal } from "../codec/bytes/refusal.ts";

/** Takes the Sendables of one message apart. */
export class CopyWriter {
  readonly #kinds = new Map<number, string>();
  readonly #snapshots = new Map<object, ArrayBuffer>();

  /** The parts of `value`, if it is a shared object. `hooks` are those of the message. */
  describe(value: object, hooks: EncodeHooks): Copy | Whole | undefined {
    if (!isHandle(value)) return undefined;
    if (isImmutable(value)) return { parts: () => partsOfImmutable(value, hooks) };
    const shape = shapeOf(cellOfHandle(value));
    if (!this.#kinds.has(shape)) this.#kinds.set(shape, kindOf(value, shape));
    return {
      kind: this.#kinds.get(shape)!,
      detail: detailOf(value, this.#snapshots),
      contents: () => contentsOf(value),
      place: (index, contents) => placeIn(value, index, contents),
    };
  }
}

function partsOfImmutable(root: object, hooks: EncodeHooks): unknown[] {
  const links: object[] = [];
  const link = (value: object): number | undefined =>
    value !== root && isSendable(value) ? links.push(value) - 1 : undefined;
  const encoder = new Encoder({ ...hooks, link });
  encoder.encode(root, "immutable");
  return [new Uint8Array(encoder.bytes.subarray(0, encoder.length)), ...links];
}

/** Makes an immutable from its parts, which come from outside. `hooks` are those of the message. */
export function assembleImmutable([bytes, ...links]: unknown[], hooks: DecodeHooks): unknown {
  if (!(bytes instanceof Uint8Array)) throw malformed("an immutable has no data");
  const decoder = new Decoder({ ...hooks, link: (index) => links[index], assemble: undefined });
  return immutable(decoder.decode(bytesOf(bytes.buffer, bytes.byteOffset, bytes.length), 0, bytes.length));
}

function kindOf(handle: object, shape: number): string {
  const { name, layout: { builtin, names } } = kindOfHandle(handle);
  if (!isCopyable(builtin)) {
    throw new Refusal(`${name} objects work only within one process. Send the data without it`);
  }
  const exported = exportOfShape(shape);
  if (name !== null && exported === 0) {
    throw new Refusal(`another machine could not find the class ${name}. Add expose(import.meta, { ${name} })`);
  }
  return JSON.stringify([name === null ? null : originOf(exported).key, builtin?.name ?? null, names]);
}

/** Builds the Sendables of one message. */
export class CopyReader {
  readonly #blueprints = new Map<string, Blueprint>();

  /** An empty object of `kind`, which comes from outside. */
  create(kind: string, detail: unknown): object {
    if (!this.#blueprints.has(kind)) this.#blueprints.set(kind, blueprintOf(kind));
    return createBlank(this.#blueprints.get(kind)!, detail);
  }
}

function blueprintOf(kind: string): Blueprint {
  const [key, builtinName, fields] = JSON.parse(kind) as [unknown, unknown, string[]];
  const isList = Array.isArray(fields) && fields.every((field) => typeof field === "string");
  if (!isList || new Set(fields).size !== fields.length) throw malformed("a Sendable has no list of fields");
  const fieldCount = fields.length;
  if (key === null) return dataBlueprint(fields);
  joinHeap();
  const found = kindOfClass(findClass(String(key), builtinName, fields));
  const { prototype, layout: { builtin } } = found;
  return { prototype, builtin, fieldCount, shape: () => found.shape || assignShape(found) };
}

function dataBlueprint(fields: string[]): Blueprint {
  // Only its objects keep a shape alive, so its address is good until the next collection.
  let made: { shape: number; epoch: number } | undefined;
  function shape(): number {
    const description: ShapeDescription = [null, null, fields];
    if (made?.epoch !== epoch) made = { shape: createShape(JSON.stringify(description)), epoch };
    return made.shape;
  }
  return { prototype: undefined, builtin: undefined, fieldCount: fields.length, shape };
}

function findClass(key: string, builtinName: unknown, fields: string[]): AnyClass {
  const namesakes = exposedAs(key).filter((found) => layoutOf(found.prototype) !== undefined);
  if (namesakes.length === 0) {
    const message = `Cannot make a copy of ${key}: this process has exposed no Sendable class of that name. ` +
      "Import its module here too";
    throw withCode("ERR_NOT_EXPOSED", new Error(message));
  }
  const matches = namesakes.filter((found) => {
    const { builtin, names } = layoutOf(found.prototype)!;
    return isCopyable(builtin) && (builtin?.name ?? null) === builtinName && sameKeys(names, fields);
  });
  if (matches.length === 1) return matches[0] as AnyClass;
  const message = `Cannot make a copy of ${key}: this process has ${matches.length} classes of that name with the ` +
    `fields (${fields.join(", ")}). Declare the same fields on every machine, and give each class a key of its own`;
  throw withCode("ERR_CLASS_MISMATCH", new TypeError(message));
}
