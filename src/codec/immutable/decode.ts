/**
 * Builds one thread's frozen copy of an immutable.
 *
 * Reading it must be as fast as reading what the program wrote itself. So each object is made whole, by a literal or
 * by `JSON.parse`, which gives it the engine's best layout; adding its properties one by one would not. Strings that
 * repeat are interned, as those in source text are, so that comparing them compares only their addresses.
 */

import { intern } from "../../platform/engine/intern.ts";
import { Decoder } from "../bytes/decode.ts";
import type { DecodeHooks } from "../bytes/hooks.ts";
import type { Bytes } from "../bytes/writer.ts";
import * as Tags from "./encode.ts";
import { freezeFully } from "./freeze.ts";

// Engines fold a module's own constants into code, but load imported ones each time.
const { COMMON_STRING, DENSE_ARRAY, NEW_COMMON_STRING, NEW_TEMPLATE, TEMPLATED } = Tags;
const { freeze } = Object;

/** Compiling a literal costs about as much as it saves on this many objects. */
const USES_BEFORE_COMPILING = 64;
const MOST_CACHED_TEMPLATES = 512;

type Fields = Record<string, unknown>;

/** A list of keys. */
interface Template {
  /** The JSON of an object with those keys. */
  readonly json: string;
  keys: readonly string[] | undefined;
  uses: number;
  /** Makes the object from the next values of `source`. */
  literal: ((source: Decoder) => object) | undefined;
}

/** The templates that have been compiled, by their JSON. */
const compiled = new Map<string, Template>();

/** Reads one immutable. */
class ImmutableDecoder extends Decoder {
  readonly #templates: Template[] = [];
  readonly #strings: string[] = [];
  /** The objects that cannot be frozen as soon as they are made. */
  readonly unfrozen: object[] = [];
  /** Where the trailer has the number of the next object that is referred to again, and where those numbers end. */
  #repeatedAt = 0;
  #repeatedEnd = 0;
  #nextRepeated = 0;

  read(source: Bytes, start: number, end: number): object {
    this.#repeatedEnd = end - 4;
    this.#repeatedAt = end - 4 - 4 * source.view.getUint32(end - 4, true);
    return this.decode(source, start, this.#repeatedAt) as object;
  }

  override remember<T>(object: T): T {
    if (object !== undefined) this.unfrozen.push(object as object);
    return super.remember(object);
  }

  override renumber<T>(number: number, object: T): T {
    this.unfrozen.push(object as object);
    return super.renumber(number, object);
  }

  override leaf(): unknown {
    return this.value();
  }

  override value(): unknown {
    const tag = this.bytes[this.position];
    if (tag === COMMON_STRING) return this.#strings[this.#varint()];
    if (tag === TEMPLATED) return this.#object(this.#templates[this.#varint()]);
    if (tag === DENSE_ARRAY) return this.#array(this.#varint());
    return tag === NEW_TEMPLATE || tag === NEW_COMMON_STRING ? this.#definition(tag) : super.value();
  }

  /** Steps over a tag, and reads the varint after it. */
  #varint(): number {
    const { bytes } = this;
    let at = this.position + 1;
    let byte = bytes[at++];
    let number = byte & 0x7f;
    for (let shift = 7; byte >= 0x80; shift += 7) number |= ((byte = bytes[at++]) & 0x7f) << shift;
    this.position = at;
    return number;
  }

  #definition(tag: number): unknown {
    this.position++;
    const text = this.text();
    if (tag === NEW_COMMON_STRING) {
      const string = intern(text);
      this.#strings.push(string);
      return string;
    }
    const template = compiled.get(text) ?? { json: text, keys: undefined, uses: 0, literal: undefined };
    this.#templates.push(template);
    return this.#object(template);
  }

  /** Whether the next object must exist before its parts do: it is the root, or `SEEN` refers to it. */
  #isNeededEarly(): boolean {
    const number = this.objectCount;
    while (this.#nextRepeated < number) {
      this.#nextRepeated = this.#repeatedAt === this.#repeatedEnd
        ? 2 ** 30 - 1
        : this.view.getUint32((this.#repeatedAt += 4) - 4, true);
    }
    return this.#nextRepeated === number;
  }

  #object(template: Template): object {
    const isNeededEarly = this.#isNeededEarly();
    if (isNeededEarly || template.literal === undefined) return this.#parsedObject(template, isNeededEarly);
    this.objectCount++;
    this.depth++;
    const object = template.literal(this);
    this.depth--;
    return freeze(object);
  }

  #parsedObject(template: Template, isNeededEarly: boolean): object {
    const object = JSON.parse(template.json) as Fields;
    const keys = template.keys ??= Object.keys(object);
    if (++template.uses === USES_BEFORE_COMPILING) compile(template, keys);
    if (isNeededEarly) this.remember(object);
    else this.objectCount++;
    this.depth++;
    for (let index = 0; index < keys.length; index++) object[keys[index]] = this.value();
    this.depth--;
    return isNeededEarly ? object : freeze(object);
  }

  #array(length: number): object {
    const isNeededEarly = this.#isNeededEarly();
    let array: unknown[] = [];
    if (isNeededEarly) this.remember(array);
    else this.objectCount++;
    this.depth++;
    // An array that is pushed to takes room for at least sixteen elements.
    if (isNeededEarly || length > 4) { for (let index = 0; index < length; index++) array.push(this.value()); }
    else if (length === 1) array = [this.value()];
    else if (length === 2) array = [this.value(), this.value()];
    else if (length === 3) array = [this.value(), this.value(), this.value()];
    else if (length === 4) array = [this.value(), this.value(), this.value(), this.value()];
    this.depth--;
    return isNeededEarly ? array : freeze(array);
  }
}

/** Gives `template` its literal. Keys enter the text only as JSON strings. */
function compile(template: Template, keys: readonly string[]): void {
  const fields = keys.map((key) => `${key === "__proto__" ? '["__proto__"]' : JSON.stringify(key)}: source.value()`);
  try {
    template.literal = new Function("source", `return { ${fields.join()} };`) as Template["literal"];
  } catch {
    return; // The program forbids making code from strings.
  }
  if (compiled.size === MOST_CACHED_TEMPLATES) compiled.clear();
  compiled.set(template.json, template);
}

/** Returns the data that fills `source` from `start` to `end`. All of it is frozen but the root. */
export function decodeImmutable(source: Bytes, start: number, end: number, hooks: DecodeHooks): object {
  const decoder = new ImmutableDecoder(hooks);
  const root = decoder.read(source, start, end);
  for (const object of decoder.unfrozen) if (object !== root) freezeFully(object);
  return root;
}
