/**
 * Turns the bytes of `format.ts` back into a value. Whatever the bytes are, it ends, uses a bounded stack and memory in
 * proportion to their length, and sets no prototype's property.
 *
 * @module
 */

import { setOwn } from "../../platform/own_properties.ts";
import { readBuffer, readPooledBuffer, readView } from "./buffers.ts";
import { readErrorBody, readErrorHead } from "./errors.ts";
import * as Format from "./format.ts";
import type { DecodeHooks } from "./hooks.ts";
import { type ReadKeyList, readKeyList } from "./key_lists.ts";
import { NO_BYTES, Reader } from "./reader.ts";
import { malformed } from "./refusal.ts";
import type { Bytes } from "./writer.ts";

// Engines fold a module's own constants into code, but load imported ones each time.
const { ARRAY, BIGINT, BUFFER, CARRIED, COPY, DATE, DICTIONARY, DOUBLE, END, ERROR, FALSE, INT32, LATIN1 } = Format;
const { LINK, LIST, MAP, NEW_KEY_LIST, NULL, POOLED_BUFFER, RECURSION_DEPTH, REGEXP, RESIZABLE_BUFFER, SEEN } = Format;
const { SET, KNOWN_KEY_LIST, SHORT_LATIN1, SMALL_INT, TRUE, UNDEFINED, UTF16, VIEW, WRAPPER } = Format;

/** Up to this many objects, the list of them is wiped and used again. */
const REUSED_OBJECTS = 64;

/** A body that waits for the end of the message. */
type DeferredBody = readonly [tag: number, container: object];

/** Reads one message at a time. */
export class Decoder extends Reader {
  hooks: DecodeHooks;
  #objects: unknown[] = [undefined];
  /** The number that the next object gets. */
  objectCount = 0;
  readonly #keyLists: ReadKeyList[] = [];
  #keyListCount = 0;
  /** How many containers have been entered by recursion. */
  depth = 0;
  #wholes = 0;
  #deferred: DeferredBody[] = [];

  constructor(hooks: DecodeHooks) {
    super();
    this.hooks = hooks;
  }

  /** Reads the message that fills `source` from `start` to `end`. */
  decode(source: Bytes, start: number, end: number): unknown {
    // A stack overflow may have cut the last message's clean-up short, and its objects must not be found by this one.
    if (this.bytes !== NO_BYTES.bytes) this.#forget();
    this.bytes = source.bytes;
    this.view = source.view;
    this.position = start;
    this.end = end;
    this.#keyListCount = this.depth = this.#wholes = 0;
    try {
      const value = this.skip(LIST) ? this.#list() : this.value();
      if (this.#deferred.length > 0) { for (const body of this.#deferred) this.#body(...body); }
      if (this.position !== end) throw malformed("bytes are left over");
      return value;
    } finally {
      this.#forget();
    }
  }

  #forget(): void {
    if (this.objectCount > REUSED_OBJECTS) this.#objects = [undefined];
    else for (let i = 0; i < this.objectCount; i++) this.#objects[i] = undefined;
    if (this.#deferred.length > 0) this.#deferred = [];
    this.objectCount = 0;
    this.bytes = NO_BYTES.bytes;
    this.view = NO_BYTES.view;
  }

  /** Gives a new object its number. */
  remember<T>(object: T): T {
    return this.#objects[this.objectCount++] = object;
  }

  /** Gives `number`, which was set aside for it, to an object that has been made from its parts. */
  renumber<T>(number: number, object: T): T {
    return this.#objects[number] = object;
  }

  value(): unknown {
    const tag = this.byte();
    if (tag >= SMALL_INT) return tag - SMALL_INT;
    if (tag >= SHORT_LATIN1) return this.latin1(tag - SHORT_LATIN1);
    if (tag === INT32) return this.view.getInt32(this.take(4), true);
    if (tag === DOUBLE) return this.double();
    if (tag === TRUE || tag === FALSE) return tag === TRUE;
    return tag === KNOWN_KEY_LIST ? this.#withKeys(this.#knownKeyList()) : this.#other(tag);
  }

  /** Reads a value that holds no others, and so cannot recurse. */
  leaf(): unknown {
    const tag = this.bytes[this.position];
    if (tag > LINK && tag < SHORT_LATIN1 && tag !== VIEW) throw malformed(`tag ${tag} stands where no container may`);
    return this.value();
  }

  #other(tag: number): unknown {
    switch (tag) {
      case UNDEFINED:
        return undefined;
      case NULL:
        return null;
      case LATIN1:
        return this.latin1(this.uint32());
      case UTF16:
        return this.utf16(this.uint32());
      case BIGINT: {
        const digits = this.text();
        return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case SEEN: {
        const number = this.uint32();
        if (number >= this.objectCount) throw malformed("it refers to an object that it does not hold");
        return this.#objects[number];
      }
      case LINK:
        return this.hooks.link(this.uint32());
      case CARRIED:
        return this.remember(this.hooks.carried(this.uint32()));
      case NEW_KEY_LIST:
        if (this.#keyListCount === Format.MAX_KEY_LISTS) throw malformed("it has too many key lists");
        return this.#withKeys(this.#keyLists[this.#keyListCount++] = readKeyList(this));
      case DICTIONARY:
        return this.#enter(tag, this.remember({}));
      case ARRAY:
        return this.#enter(tag, this.remember([]));
      case MAP:
        return this.#enter(tag, this.remember(new Map()));
      case SET:
        return this.#enter(tag, this.remember(new Set()));
      case DATE:
        return this.remember(new Date(this.double()));
      case REGEXP:
        return this.remember(new RegExp(this.text(), this.text()));
      case BUFFER:
      case RESIZABLE_BUFFER:
        return this.remember(readBuffer(this, tag));
      case POOLED_BUFFER:
        return this.remember(readPooledBuffer(this));
      default:
        return this.#withParts(tag);
    }
  }

  /** Reads an object that can be made only from its parts, and yet was numbered before them. */
  #withParts(tag: number): unknown {
    const number = this.objectCount;
    this.remember(undefined);
    if (tag === VIEW) return this.renumber(number, readView(this));
    if (tag === WRAPPER) return this.renumber(number, Object(this.leaf()));
    if (tag === ERROR) return this.#enter(tag, this.renumber(number, readErrorHead(this)));
    if (tag === Format.WHOLE && this.hooks.assemble) return this.renumber(number, this.hooks.assemble(this.#parts()));
    if (tag !== COPY) throw malformed(`tag ${tag} is not a value`);
    const kind = this.text();
    return this.#enter(tag, this.renumber(number, this.hooks.create(kind, this.leaf())));
  }

  #parts(): unknown[] {
    const { depth } = this;
    const parts: unknown[] = [];
    if (this.#wholes++ === Format.MAX_WHOLES) throw malformed("an immutable lies too deep");
    this.depth = RECURSION_DEPTH;
    while (!this.skip(END)) parts.push(this.value());
    this.depth = depth;
    this.#wholes--;
    return parts;
  }

  #knownKeyList(): ReadKeyList {
    const number = this.byte();
    if (number >= this.#keyListCount) throw malformed("it refers to a key list that it does not hold");
    return this.#keyLists[number];
  }

  #withKeys(keyList: ReadKeyList): object {
    if (this.depth++ >= RECURSION_DEPTH) throw malformed("an object with a key list lies too deep");
    const object = keyList.build(this);
    this.depth--;
    return object;
  }

  #enter(tag: number, container: object): object {
    if (this.depth < RECURSION_DEPTH) this.#body(tag, container);
    else this.#deferred.push([tag, container]);
    return container;
  }

  #body(tag: number, container: object): void {
    this.depth++;
    if (tag === ARRAY) this.#array(container as unknown[]);
    else if (tag === DICTIONARY) this.#pairs(container);
    else if (tag === ERROR) readErrorBody(this, container as Error);
    else if (tag === MAP) {
      while (!this.skip(END)) {
        (container as Map<unknown, unknown>).set(this.value(), this.value());
      }
    } else if (tag === SET) { while (!this.skip(END)) (container as Set<unknown>).add(this.value()); }
    else {
      const contents: unknown[] = [];
      while (!this.skip(END)) contents.push(this.value());
      this.hooks.fill(container, contents);
    }
    this.depth--;
  }

  #list(): unknown[] {
    const length = this.uint32();
    if (length === 1) return [this.value()];
    const values: unknown[] = [];
    while (values.length < length) values.push(this.value());
    return values;
  }

  #array(array: unknown[]): void {
    const length = this.uint32();
    for (let i = 0; i < length; i++) {
      if (this.skip(END)) {
        // Setting `length` would allocate every hole. A far index makes the engine store the array sparsely.
        array[length - 1] = undefined;
        delete array[length - 1];
        break;
      }
      array.push(this.value());
    }
    this.#pairs(array);
  }

  #pairs(object: object): void {
    while (!this.skip(END)) setOwn(object, this.text(), this.value());
  }
}
