/**
 * Turns a value into the bytes of `format.ts`, by the rules of structured clone.
 *
 * Getters run while it works and may send messages of their own, so each call borrows a whole encoder, and nothing
 * here touches the shared heap.
 *
 * @module
 */

import { types } from "node:util";
import { cellOfHandle } from "../../objects/handles/handles.ts";
import { explainForeign } from "../../platform/version.ts";
import { mayHaveNamedKeys } from "../../platform/engine/array_keys.ts";
import { writeBuffer, writeView } from "./buffers.ts";
import { classify, className } from "./classify.ts";
import { writeErrorBody, writeErrorHead } from "./errors.ts";
import * as Format from "./format.ts";
import type { Copy, EncodeHooks, Whole } from "./hooks.ts";
import { Identities } from "./identities.ts";
import { addKeyList, findKeyList, sameKeys, type WrittenKeyList } from "./key_lists.ts";
import { GAP, isRefusal, Refusal, within } from "./refusal.ts";
import { Writer } from "./writer.ts";

// Engines fold a module's own constants into code, but load imported ones each time.
const { ARRAY, BIGINT, CARRIED, COPY, DATE, DICTIONARY, END, ERROR, FALSE, LINK, LIST, MAP, NEW_KEY_LIST, NULL } =
  Format;
const {
  MAX_BYTES,
  MAX_DEPTH,
  MAX_KEY_LISTS,
  RECURSION_DEPTH,
  REGEXP,
  SEEN,
  SET,
  KNOWN_KEY_LIST,
  TRUE,
  UNDEFINED,
  WRAPPER,
} = Format;
const { MAX_WHOLES, WHOLE } = Format;
const { isProxy } = types;

type Fields = Record<string, unknown>;

/** A body that waits for the end of the message. */
interface DeferredBody {
  readonly tag: number;
  readonly container: object;
  readonly depth: number;
  readonly lenient: boolean;
}

/** A point to which the encoder can go back. */
type Mark = readonly [length: number, objects: number, keyLists: number, deferred: number, depth: number];

/** Counts messages, so that a key list knows whether the current one has defined it. */
let messages = 0;

/** Writes one message at a time. */
export class Encoder extends Writer {
  hooks: EncodeHooks;
  readonly identities: Identities = new Identities();
  /** This is set inside an error, where a value that cannot cross becomes undefined. */
  lenient = false;
  #message = 0;
  #keyListCount = 0;
  #lastKeyList: WrittenKeyList | undefined;
  /** How many containers have been entered by recursion. */
  depth = 0;
  /** How many containers lie around the deferred body that is being written. */
  #outerDepth = 0;
  #wholes = 0;
  #deferred: DeferredBody[] = [];

  constructor(hooks: EncodeHooks) {
    super();
    this.hooks = hooks;
  }

  /**
   * Writes a whole message into `bytes`, where it stays until the next. With the label "arguments", `value` is an array
   * of them.
   *
   * @throws A `DataCloneError` whose path starts with `label`, or what a getter threw.
   */
  encode(value: unknown, label: string, limit: number = MAX_BYTES): void {
    this.#forget();
    this.begin(limit);
    this.lenient = false;
    this.#message = ++messages;
    this.#keyListCount =
      this.depth =
      this.#outerDepth =
      this.#wholes =
        0;
    try {
      if (label === "arguments") this.#list(value as unknown[]);
      else this.value(value);
      if (this.#deferred.length > 0) this.#writeDeferred();
    } catch (thrown) {
      throw isRefusal(thrown) ? thrown.toError(label) : thrown;
    } finally {
      this.#forget();
    }
  }

  /** Lets go of a message's objects. The next message does so too, in case a stack overflow has prevented it. */
  #forget(): void {
    this.identities.keep(0);
    if (this.#deferred.length > 0) this.#deferred = [];
  }

  value(value: unknown): void {
    if (typeof value === "number") this.number(value);
    else if (typeof value === "string") this.stringValue(value);
    else if (typeof value === "boolean") this.byte(value ? TRUE : FALSE);
    else if (value === undefined) this.byte(UNDEFINED);
    else if (value === null) this.byte(NULL);
    else if (typeof value !== "object" || isProxy(value)) this.#unusual(value);
    else {
      const prototype = Object.getPrototypeOf(value);
      const isArray = prototype === Array.prototype && Array.isArray(value);
      // Shared data and immutables have these prototypes too.
      if ((!isArray && prototype !== Object.prototype) || cellOfHandle(value) !== 0) this.#unusual(value);
      else if (!this.#isNew(value)) return;
      else if (isArray) this.array(value);
      else this.plain(value as Fields);
    }
  }

  /** Writes a string where any value may stand. */
  stringValue(value: string): void {
    this.string(value);
  }

  /** Writes an array that has its number already. */
  array(array: unknown[]): void {
    this.open(ARRAY, array);
  }

  /** Writes a tag and its u32. */
  indexed(tag: number, index: number): void {
    const at = this.claim(5);
    this.bytes[at] = tag;
    this.view.setUint32(at + 1, index, true);
  }

  mark(): Mark {
    return [this.length, this.identities.count, this.#keyListCount, this.#deferred.length, this.depth];
  }

  /** Takes back all that was written since `mark`. */
  rewind(mark: Mark): void {
    if (this.#keyListCount !== mark[2]) this.#message = ++messages;
    [this.length, , this.#keyListCount, this.#deferred.length, this.depth] = mark;
    this.identities.keep(mark[1]);
  }

  /** Numbers a new object, or writes the number of one that was met before. */
  #isNew(object: object): boolean {
    const seen = this.identities.meet(object);
    if (seen >= 0) this.indexed(SEEN, seen);
    return seen < 0;
  }

  #unusual(value: unknown): void {
    if (!this.lenient) return this.#special(value);
    const mark = this.mark();
    try {
      this.#special(value);
    } catch (thrown) {
      if (!isRefusal(thrown) || thrown.code !== "ERR_DATA_CLONE") throw thrown;
      this.rewind(mark);
      this.byte(UNDEFINED);
    }
  }

  #special(value: unknown): void {
    if (typeof value === "bigint") {
      this.byte(BIGINT);
      return this.string(value.toString(16));
    }
    if (typeof value === "symbol") throw new Refusal("a symbol cannot be cloned. Send a string in its place");
    const object = value as object;
    const link = this.hooks.link(object);
    if (typeof link === "number") return this.indexed(LINK, link);
    if (link !== undefined) {
      return void (this.#isNew(object) && ("parts" in link ? this.#whole(link) : this.#copy(link)));
    }
    if (isProxy(object)) throw new Refusal("a Proxy cannot be cloned. Send the object behind it, or a plain copy");
    if (typeof object === "function") {
      const name = typeof object.name === "string" && object.name !== "" ? `function ${object.name}` : "a function";
      throw new Refusal(`${name} cannot be cloned. Name it in expose(import.meta, { ... }), or send data in its place`);
    }
    if (!this.#isNew(object)) return;
    if (ArrayBuffer.isView(object)) writeView(this, object);
    else if (Array.isArray(object)) this.open(ARRAY, object);
    else if (this.hooks.isTransferred(object)) this.indexed(CARRIED, this.hooks.carry(object));
    else this.#instance(object);
  }

  #instance(object: object): void {
    switch (classify(object)) {
      case "plain":
        return this.plain(object as Fields);
      case "map":
        return this.open(MAP, object);
      case "set":
        return this.open(SET, object);
      case "date":
        this.byte(DATE);
        return this.double(Date.prototype.getTime.call(object));
      case "regexp":
        this.byte(REGEXP);
        this.string(String((object as RegExp).source));
        return this.string(String((object as RegExp).flags));
      case "wrapper":
        this.byte(WRAPPER);
        return this.value(unwrap(object));
      case "buffer":
        return writeBuffer(this, object as ArrayBuffer);
      case "error":
        writeErrorHead(this, object as Error);
        return this.#enter(ERROR, object);
      case "host":
        return this.indexed(CARRIED, this.hooks.carry(object));
      case "opaque":
        throw new Refusal(`${className(object)} objects cannot be cloned. ${remedyFor(object)}`);
    }
  }

  /** Writes a plain object that has its number already. */
  plain(object: Fields): void {
    const keys = Object.keys(object);
    let keyList = this.#lastKeyList;
    if (keyList === undefined || !sameKeys(keyList.keys, keys)) {
      keyList = this.#lastKeyList = findKeyList(keys) ??
        (this.#keyListCount < MAX_KEY_LISTS ? addKeyList(keys) : undefined);
    }
    if (keyList === undefined || this.depth >= RECURSION_DEPTH) return this.open(DICTIONARY, object);
    if (keyList.message === this.#message) {
      const at = this.claim(2);
      this.bytes[at] = KNOWN_KEY_LIST;
      this.bytes[at + 1] = keyList.number;
    } else if (this.#keyListCount < MAX_KEY_LISTS) this.#define(keyList);
    else return this.open(DICTIONARY, object);
    this.fields(object, keys);
  }

  /** Writes the value of each of `keys`, which are those of `object`. */
  fields(object: Fields, keys: readonly string[]): void {
    let i = 0;
    this.depth++;
    try {
      // Engines read `object[key]` by offset inside for...in. The second loop is for a getter that deletes a key.
      for (const key in object) {
        if (i === keys.length || key !== keys[i]) break;
        this.value(object[key]);
        i++;
      }
      for (; i < keys.length; i++) this.value(object[keys[i]]);
    } catch (thrown) {
      throw within(thrown, keys[i]);
    }
    this.depth--;
  }

  #define(keyList: WrittenKeyList): void {
    const { spelling, size } = keyList;
    const at = this.claim(1 + size) + 1;
    const { view } = this;
    this.bytes[at - 1] = NEW_KEY_LIST;
    // The last word may overlap the one before it.
    for (let i = 0; i < size - 4; i += 4) view.setInt32(at + i, spelling.getInt32(i, true), true);
    view.setInt32(at + size - 4, spelling.getInt32(size - 4, true), true);
    keyList.message = this.#message;
    keyList.number = this.#keyListCount++;
  }

  #copy(copy: Copy): void {
    this.byte(COPY);
    this.string(copy.kind);
    this.value(copy.detail);
    this.#enter(COPY, copy);
  }

  #whole(whole: Whole): void {
    const { depth } = this;
    if (this.#wholes++ === MAX_WHOLES) {
      throw new Refusal(`immutables may be nested at most ${MAX_WHOLES} deep. Use an array`, "ERR_MESSAGE_TOO_LARGE");
    }
    this.byte(WHOLE);
    this.depth = RECURSION_DEPTH;
    this.#sequence(whole.parts(), () => GAP.text);
    this.depth = depth;
    this.#wholes--;
  }

  /** Writes a container whose head is only its tag. */
  open(tag: number, container: object): void {
    this.byte(tag);
    this.#enter(tag, container);
  }

  #enter(tag: number, container: object): void {
    const depth = this.#outerDepth + this.depth;
    if (this.depth < RECURSION_DEPTH) this.#body(tag, container);
    else if (depth < MAX_DEPTH) this.#deferred.push({ tag, container, depth, lenient: this.lenient });
    else throw new Refusal(`objects may be nested at most ${MAX_DEPTH} deep. Use an array`, "ERR_MESSAGE_TOO_LARGE");
  }

  #writeDeferred(): void {
    try {
      for (const { tag, container, depth, lenient } of this.#deferred) {
        this.#outerDepth = depth;
        this.lenient = lenient;
        this.#body(tag, container);
      }
    } catch (thrown) {
      throw within(thrown, GAP);
    }
  }

  #body(tag: number, container: object): void {
    this.depth++;
    if (tag === ARRAY) this.#elements(container as unknown[]);
    else if (tag === DICTIONARY) this.#pairs(container as Fields, Object.keys(container));
    else if (tag === ERROR) writeErrorBody(this, container as Error);
    else if (tag === COPY) this.#sequence((container as Copy).contents(), (container as Copy).place);
    else if (tag === SET) this.#sequence([...Set.prototype.values.call(container)], placeInSet);
    else {
      const entries: unknown[] = [];
      Map.prototype.forEach.call(container, (value, key) => entries.push(key, value));
      this.#sequence(entries, placeInMap);
    }
    this.depth--;
  }

  #list(values: unknown[]): void {
    const { length } = values;
    let i = 0;
    this.indexed(LIST, length);
    try {
      for (; i < length; i++) this.value(values[i]);
    } catch (thrown) {
      throw within(thrown, i);
    }
  }

  #elements(array: unknown[]): void {
    const { length } = array;
    let i = 0;
    this.uint32(length);
    try {
      for (; i < length; i++) {
        const element = array[i];
        if (element === undefined && !(i in array)) break;
        this.value(element);
      }
    } catch (thrown) {
      throw within(thrown, i);
    }
    if (i < length) this.byte(END);
    if (i === length && !mayHaveNamedKeys(array)) this.byte(END);
    else this.#pairs(array as unknown as Fields, Object.keys(array).slice(i));
  }

  #pairs(object: Fields, keys: readonly string[]): void {
    let i = 0;
    try {
      for (; i < keys.length; i++) {
        this.string(keys[i]);
        this.value(object[keys[i]]);
      }
    } catch (thrown) {
      throw within(thrown, keys[i]);
    }
    this.byte(END);
  }

  #sequence(values: readonly unknown[], place: Copy["place"]): void {
    let i = 0;
    try {
      for (; i < values.length; i++) this.value(values[i]);
    } catch (thrown) {
      throw within(thrown, { text: place(i, values) });
    }
    this.byte(END);
  }
}

/** Describes where a set's member is, for an error's path. */
export function placeInSet(index: number): string {
  return `.values()[${index}]`;
}

/** Describes where an item is among a map's alternating keys and values, for an error's path. */
export function placeInMap(index: number, entries: readonly unknown[]): string {
  if (index % 2 === 0) return `.keys()[${index / 2}]`;
  const key = entries[index - 1];
  if (typeof key === "string") return `.get(${JSON.stringify(key.slice(0, 60))})`;
  return typeof key === "number" ? `.get(${key})` : placeInSet((index - 1) / 2);
}

function unwrap(wrapper: object): unknown {
  if (types.isNumberObject(wrapper)) return Number.prototype.valueOf.call(wrapper);
  if (types.isStringObject(wrapper)) return String.prototype.valueOf.call(wrapper);
  if (types.isBooleanObject(wrapper)) return Boolean.prototype.valueOf.call(wrapper);
  return BigInt.prototype.valueOf.call(wrapper);
}

function remedyFor(object: object): string {
  if (types.isPromise(object)) return "Await it, and send its value";
  if (/^(MessagePort|(Readable|Writable|Transform)Stream)$/.test(className(object))) return "List it in `transfer`";
  return explainForeign(object) ?? "Send the data that it holds";
}
