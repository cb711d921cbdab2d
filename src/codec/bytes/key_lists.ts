/**
 * Each thread's caches of the key lists of plain objects.
 *
 * A message spells out each key list once, so it can be read anywhere. The caches make that cheap when the next
 * message has the same ones: the writer keeps the spelling, and the reader finds it by its hash and compares bytes, so
 * no key is decoded or interned again. Both are bounded, since keys may be data.
 *
 * @module
 */

import { setOwn } from "../../platform/own_properties.ts";
import { MAX_BYTES, MAX_LISTED_KEYS } from "./format.ts";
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
export interface WrittenKeyList {
  readonly keys: readonly string[];
  /** What follows NEW_KEY_LIST: hash, size and keys; and its length in bytes. */
  readonly spelling: DataView;
  readonly size: number;
  /** The last message that defined it, and its number there. */
  message: number;
  number: number;
}

const written = new Map<string, WrittenKeyList[]>();
let speller: Writer | undefined;

/** Whether two lists hold the same keys in the same order. */
export function sameKeys(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** Returns the cached key list with these keys, if there is one. */
export function findKeyList(keys: readonly string[]): WrittenKeyList | undefined {
  const candidates = written.get(keys[0]);
  if (candidates === undefined) return undefined;
  for (let i = 0; i < candidates.length; i++) if (sameKeys(candidates[i].keys, keys)) return candidates[i];
}

/** Caches a key list, unless the keys look like those of a dictionary. */
export function addKeyList(keys: readonly string[]): WrittenKeyList | undefined {
  if (keys.length > MAX_LISTED_KEYS || keys.some((key) => key.length > MAX_KEY_LENGTH)) return undefined;
  const spelling = spell(keys);
  const keyList = { keys, spelling, size: spelling.byteLength, message: 0, number: 0 };
  if (written.size === MAX_FIRST_KEYS) written.clear();
  const candidates = written.get(keys[0]);
  if (candidates === undefined) written.set(keys[0], [keyList]);
  else if (candidates.unshift(keyList) > MAX_WITH_ONE_FIRST_KEY) candidates.pop();
  return keyList;
}

function spell(keys: readonly string[]): DataView {
  const out = speller ??= new Writer();
  out.begin(MAX_BYTES);
  out.claim(8);
  for (const key of keys) out.string(key);
  let hash = 0x811c9dc5; // FNV-1a
  for (let i = 8; i < out.length; i++) hash = Math.imul(hash ^ out.bytes[i], 0x01000193);
  out.view.setUint32(0, hash >>> 8, true);
  out.view.setUint32(4, out.length - 8, true);
  return copyOf(out.bytes, 0, out.length);
}

function copyOf(bytes: Uint8Array, start: number, end: number): DataView {
  return new DataView(new Uint8Array(bytes.subarray(start, end)).buffer);
}

/** What a builder needs of the decoder. */
export interface ValueSource {
  /** Gives a new object its number. */
  remember(object: object): void;
  value(): unknown;
}

/** A list of keys, as the decoder knows it. */
export interface ReadKeyList {
  /** As in `WrittenKeyList`. */
  readonly spelling: DataView;
  readonly size: number;
  /** Makes an object with these keys from the next values of `source`. */
  build(source: ValueSource): object;
}

const read: (ReadKeyList | undefined)[] = new Array(READ_CACHE_SIZE).fill(undefined);

/** Reads what follows NEW_KEY_LIST, up to the values. */
export function readKeyList(input: Reader): ReadKeyList {
  const head = input.position;
  const place = input.uint32() % READ_CACHE_SIZE;
  const size = input.uint32();
  const start = input.take(size);
  const cached = read[place];
  if (cached !== undefined && cached.size === 8 + size && isSpeltAt(input.view, head, cached)) return cached;
  return read[place] = parseKeyList(input, start, size);
}

function isSpeltAt(view: DataView, at: number, { spelling, size }: ReadKeyList): boolean {
  for (let i = 0; i < size - 4; i += 4) if (view.getInt32(at + i, true) !== spelling.getInt32(i, true)) return false;
  return view.getInt32(at + size - 4, true) === spelling.getInt32(size - 4, true);
}

function parseKeyList(input: Reader, start: number, size: number): ReadKeyList {
  const keys: string[] = [];
  for (input.position = start; input.position < start + size;) {
    const key = input.text();
    if (keys.push(key) > MAX_LISTED_KEYS || key.length > MAX_KEY_LENGTH) throw malformed("a key list is too large");
  }
  if (input.position !== start + size) throw malformed("a key list has the wrong size");
  return newReadKeyList(keys, copyOf(input.bytes, start - 8, start + size));
}

function newReadKeyList(keys: readonly string[], spelling: DataView): ReadKeyList {
  let uses = 0;
  const keyList: ReadKeyList = {
    spelling,
    size: spelling.byteLength,
    build(source: ValueSource): object {
      if (++uses === USES_BEFORE_COMPILING) keyList.build = compileBuilder(keys) ?? keyList.build;
      const object = {};
      source.remember(object);
      for (let i = 0; i < keys.length; i++) setOwn(object, keys[i], source.value());
      return object;
    },
  };
  return keyList;
}

/**
 * Compiles a builder with its keys in its text, which engines run several times faster than stores by a variable key.
 * Keys enter the text only as JSON strings. The literal makes each an own property first, so no store reaches a setter.
 */
function compileBuilder(keys: readonly string[]): ReadKeyList["build"] | undefined {
  const names = keys.map((key) => JSON.stringify(key));
  const fields = names.map((name) => `${name === '"__proto__"' ? `[${name}]` : name}: undefined`);
  const stores = names.map((name) => `o[${name}] = source.value();`);
  try {
    const body = `"use strict"; const o = { ${fields.join()} }; source.remember(o); ${stores.join(" ")} return o;`;
    return new Function("source", body) as ReadKeyList["build"];
  } catch {
    return undefined; // The program forbids making code from strings.
  }
}
