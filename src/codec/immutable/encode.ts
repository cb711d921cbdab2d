/**
 * Writes the bytes of an immutable.
 *
 * They are those of `bytes/format.ts` with the tags below, which make a large document small, and let the reader build
 * most objects with one literal. They never leave the process, so they may change freely. After the value comes a
 * trailer: in rising order, the u32 number of each object that `SEEN` refers to, and then their count. A `varint` has
 * seven bits in each byte, the lowest first, and the high bit set in all but the last.
 */

import { mayHaveNamedKeys } from "../../platform/engine/array_keys.ts";
import { Encoder } from "../bytes/encode.ts";
import * as Format from "../bytes/format.ts";
import { within } from "../bytes/refusal.ts";

/** A plain object that defines the next template: text, the JSON of an object with its keys; then its values. */
export const NEW_TEMPLATE = 0x30;
/** A plain object: the varint number of an earlier template, then a value for each of its keys. */
export const TEMPLATED = 0x31;
/** An array with no holes and no other keys: its varint length, then its elements. */
export const DENSE_ARRAY = 0x32;
/** A string that has come up again, and now gets the next number: text. */
export const NEW_COMMON_STRING = 0x33;
/** The varint number of such a string. */
export const COMMON_STRING = 0x34;

const { ARRAY, DICTIONARY, RECURSION_DEPTH, SEEN } = Format;

/** With more keys, the engines store an object as a hash table whichever way it is made. */
const MOST_KEYS = 127;
/** Keys may be data, and strings may all differ, so the tables of both are bounded. */
const MOST_KEY_NODES = 2 ** 18;
const MOST_STRINGS = 2 ** 16;
const LONGEST_COMMON_STRING = 1024;
const SEEN_ONCE = -1;
/** V8 15's `JSON.parse` can take a key with an escape in it for another key, so no template has one. */
// deno-lint-ignore no-control-regex
const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;

/** A node in the tree of all lists of keys. */
class KeyNode {
  /** The template of the list that ends here, or -1. */
  template = -1;
  /** The step that was last taken from here, which the next object most likely takes too. */
  lastKey: string | undefined = undefined;
  lastChild: KeyNode | undefined = undefined;
  children: Map<string, KeyNode> | undefined = undefined;
}

/** Writes one immutable at a time. */
export class ImmutableEncoder extends Encoder {
  #root = new KeyNode();
  #nodes = 0;
  #templates = 0;
  readonly #strings = new Map<string, number>();
  #commonStrings = 0;
  readonly #repeated = new Set<number>();

  override encode(value: unknown, label: string): void {
    try {
      super.encode(value, label);
      for (const number of Uint32Array.from(this.#repeated).sort()) this.uint32(number);
      this.uint32(this.#repeated.size);
    } finally {
      this.#root = new KeyNode();
      this.#nodes = this.#templates = this.#commonStrings = 0;
      this.#strings.clear();
      this.#repeated.clear();
    }
  }

  override indexed(tag: number, index: number): void {
    if (tag === SEEN) this.#repeated.add(index);
    super.indexed(tag, index);
  }

  // Inside an error the encoder may take back what it wrote, so no template or common string is defined there.

  override stringValue(value: string): void {
    if (this.lenient || value.length > LONGEST_COMMON_STRING) return this.string(value);
    const strings = this.#strings;
    const number = strings.get(value);
    if (number === undefined) {
      if (strings.size === MOST_STRINGS) strings.clear();
      strings.set(value, SEEN_ONCE);
    } else if (number === SEEN_ONCE) {
      strings.set(value, this.#commonStrings++);
      this.byte(NEW_COMMON_STRING);
    } else return this.#tagged(COMMON_STRING, number);
    this.string(value);
  }

  override plain(object: Record<string, unknown>): void {
    const keys = Object.keys(object);
    const mayUseTemplate = !this.lenient && this.depth < RECURSION_DEPTH && keys.length <= MOST_KEYS;
    const node = mayUseTemplate ? this.#nodeOf(keys) : undefined;
    if (node === undefined) return this.open(DICTIONARY, object);
    if (node.template >= 0) this.#tagged(TEMPLATED, node.template);
    else {
      node.template = this.#templates++;
      this.byte(NEW_TEMPLATE);
      this.string(`{${keys.map((key) => `"${key}":0`).join()}}`);
    }
    this.fields(object, keys);
  }

  override array(array: unknown[]): void {
    // `includes` takes a hole for `undefined`, so this finds holes too.
    if (this.depth >= RECURSION_DEPTH || Array.prototype.includes.call(array, undefined) || mayHaveNamedKeys(array)) {
      return this.open(ARRAY, array);
    }
    const { length } = array;
    let index = 0;
    this.#tagged(DENSE_ARRAY, length);
    this.depth++;
    try {
      for (; index < length; index++) this.value(array[index]);
    } catch (thrown) {
      throw within(thrown, index);
    }
    this.depth--;
  }

  #nodeOf(keys: readonly string[]): KeyNode | undefined {
    let node: KeyNode | undefined = this.#root;
    for (let index = 0; index < keys.length && node !== undefined; index++) {
      node = node.lastKey === keys[index] ? node.lastChild : this.#childOf(node, keys[index]);
    }
    return node;
  }

  #childOf(node: KeyNode, key: string): KeyNode | undefined {
    let child = node.children?.get(key);
    if (child === undefined) {
      if (this.#nodes === MOST_KEY_NODES || NEEDS_ESCAPE.test(key)) return undefined;
      this.#nodes++;
      child = new KeyNode();
      if (node.lastKey !== undefined) (node.children ??= new Map([[node.lastKey, node.lastChild!]])).set(key, child);
    }
    node.lastKey = key;
    return node.lastChild = child;
  }

  #tagged(tag: number, varint: number): void {
    this.byte(tag);
    for (; varint >= 0x80; varint >>>= 7) this.byte(varint & 0x7f | 0x80);
    this.byte(varint);
  }
}
