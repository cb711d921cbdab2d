/**
 * Each thread's caches of the key lists ("shapes" in the format) of plain objects.
 *
 * A message spells out each of its shapes once, so it can be read anywhere. The caches make that cheap when the next
 * message has the same ones: the writer keeps the spelling, and the reader finds it by its hash and compares bytes, so
 * no key is decoded or interned again. Both are bounded, since keys may be data.
 *
 * @module
 */

import { setOwn } from "../../platform/own_properties.ts";
import { MAX_BYTES, MAX_SHAPE_KEYS } from "./format.ts";
import type { Reader } from "./reader.ts";
import { malformed } from "./refusal.ts";
import { Writer } from "./writer.ts";

const MAX_KEY_LENGTH = 100;
const MAX_FIRST_KEYS = 512;
const MAX_WITH_ONE_FIRST_KEY = 16;
const READ_CACHE_SIZE = 512;
/** Compiling a builder costs about as much as it saves on this many objects. */
const USES_BEFORE_COMPILING = 200;

/** A list of keys, as the encoder knows it. */
export interface WrittenLayout {
  readonly keys: readonly string[];
  /** What follows NEW_SHAPE: hash, size and keys. */
  readonly spelling: Uint8Array;
  /** The last message that defined it, and its number there. */
  message: number;
  number: number;
}

const written = new Map<string, WrittenLayout[]>();
let speller: Writer | undefined;

/** Whether two lists hold the same keys in the same order. */
export function sameKeys(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** The cached layout with these keys, if there is one. */
export function findLayout(keys: readonly string[]): WrittenLayout | undefined {
  const candidates = written.get(keys[0]);
  if (candidates === undefined) return undefined;
  for (let i = 0; i < candidates.length; i++) if (sameKeys(candidates[i].keys, keys)) return candidates[i];
}

/** Caches a layout, unless the keys look like those of a dictionary. */
export function addLayout(keys: readonly string[]): WrittenLayout | undefined {
  if (keys.length > MAX_SHAPE_KEYS || keys.some((key) => key.length > MAX_KEY_LENGTH)) return undefined;
  const layout = { keys, spelling: spell(keys), message: 0, number: 0 };
  if (written.size === MAX_FIRST_KEYS) written.clear();
  const candidates = written.get(keys[0]);
  if (candidates === undefined) written.set(keys[0], [layout]);
  else if (candidates.unshift(layout) > MAX_WITH_ONE_FIRST_KEY) candidates.pop();
  return layout;
}

function spell(keys: readonly string[]): Uint8Array {
  const out = speller ??= new Writer();
  out.begin(MAX_BYTES);
  out.claim(8);
  for (const key of keys) out.string(key);
  let hash = 0x811c9dc5; // FNV-1a
  for (let i = 8; i < out.length; i++) hash = Math.imul(hash ^ out.bytes[i], 0x01000193);
  out.view.setUint32(0, hash >>> 8, true);
  out.view.setUint32(4, out.length - 8, true);
  return new Uint8Array(out.bytes.subarray(0, out.length));
}

/** What a builder needs of the decoder. */
export interface ValueSource {
  /** Gives a new object its number. */
  remember(object: object): void;
  value(): unknown;
}

/** A list of keys, as the decoder knows it. */
export interface ReadLayout {
  readonly spelling: Uint8Array;
  /** Makes an object with these keys from the next values of `source`. */
  build(source: ValueSource): object;
}

const read: (ReadLayout | undefined)[] = new Array(READ_CACHE_SIZE).fill(undefined);

/** Reads what follows NEW_SHAPE, up to the values. */
export function readLayout(input: Reader): ReadLayout {
  const place = input.uint32() % READ_CACHE_SIZE;
  const size = input.uint32();
  const start = input.take(size);
  const { bytes } = input;
  const cached = read[place];
  if (cached !== undefined && cached.spelling.length === size) {
    const { spelling } = cached;
    let same = 0;
    while (same < size && spelling[same] === bytes[start + same]) same++;
    if (same === size) return cached;
  }
  const keys: string[] = [];
  for (input.position = start; input.position < start + size;) {
    const key = input.text();
    if (keys.push(key) > MAX_SHAPE_KEYS || key.length > MAX_KEY_LENGTH) throw malformed("a shape is too large");
  }
  if (input.position !== start + size) throw malformed("a shape has the wrong size");
  return read[place] = newReadLayout(keys, new Uint8Array(bytes.subarray(start, start + size)));
}

function newReadLayout(keys: readonly string[], spelling: Uint8Array): ReadLayout {
  let uses = 0;
  const layout: ReadLayout = {
    spelling,
    build(source: ValueSource): object {
      if (++uses === USES_BEFORE_COMPILING) layout.build = compileBuilder(keys) ?? layout.build;
      const object = {};
      source.remember(object);
      for (let i = 0; i < keys.length; i++) setOwn(object, keys[i], source.value());
      return object;
    },
  };
  return layout;
}

/**
 * A builder with its keys in its text, which engines run several times faster than stores by a variable key. Keys
 * enter the text only as JSON strings. The literal makes each an own property first, so no store reaches a setter.
 */
function compileBuilder(keys: readonly string[]): ReadLayout["build"] | undefined {
  const names = keys.map((key) => JSON.stringify(key));
  const fields = names.map((name) => `${name === '"__proto__"' ? `[${name}]` : name}: undefined`);
  const stores = names.map((name) => `o[${name}] = source.value();`);
  try {
    const body = `"use strict"; const o = { ${fields.join()} }; source.remember(o); ${stores.join(" ")} return o;`;
    return new Function("source", body) as ReadLayout["build"];
  } catch {
    return undefined; // The program forbids making code from strings.
  }
}
