/** What the collection classes have in common. */

import { allocateObject } from "../heap/alloc/allocator.ts";
import { f64 } from "../heap/memory.ts";
import { builtinClass } from "../objects/classes/builtin.ts";
import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { classNameOf, copyFields, kindOfHandle } from "../objects/handles/fields.ts";
import { undeclared } from "../objects/handles/field_errors.ts";
import { assignShape, kindOfClass } from "../objects/handles/kinds.ts";
import { BUILTIN_PROTOTYPE, printedCopy } from "../objects/handles/root_prototype.ts";
import { CONTENTS, CONTENTS_KEY } from "../objects/handles/hidden_state.ts";
import { adoptContents, removableTag } from "./copies.ts";
import { calledWithoutNew } from "./errors.ts";

/** Returns the cell of a new, empty instance of the built-in class `name`. In an operation. */
export function allocateBuiltin(name: string): number {
  const kind = kindOfClass(builtinClass(name)!);
  const { hidden } = kind.layout.builtin!;
  const cell = allocateObject(kind.shape || assignShape(kind), hidden.length);
  for (let index = 0; index < hidden.length; index++) f64[cell + 1 + index] = hidden[index];
  return cell;
}

/** Returns what programs know as `collections[name]`: `Class`, but with ArkTS's error for a call without `new`. */
export function publicClass<C extends object>(Class: C, name: string): C {
  const Inner = Class as unknown as new (...args: unknown[]) => object;
  function Public(...args: unknown[]): object {
    if (new.target === undefined) throw calledWithoutNew(name);
    return new.target === Public ? new Inner(...args) : Reflect.construct(Inner, args, new.target);
  }
  Object.defineProperties(Public, {
    name: { value: Inner.name },
    prototype: { value: Inner.prototype, writable: false },
  });
  Object.defineProperty(Inner.prototype, "constructor", { value: Public });
  // These are the classes that have a species and a tag on ArkTS, apart from the typed arrays.
  if (/^(Array|ArrayBuffer|Map|Set)$/.test(name)) {
    Object.defineProperty(Public, Symbol.species, { get: ownClass, configurable: true });
  }
  if (/^(ArrayBuffer|Map|Set)$/.test(name)) {
    Object.defineProperty(Inner.prototype, Symbol.toStringTag, removableTag(`Sendable${name}`));
  }
  addExposure(BUILTIN_URL, `collections.${name}`, Public);
  return Object.setPrototypeOf(Public, Inner);
}

function ownClass(this: unknown): unknown {
  return this;
}

/** An argument as the built-in methods read an index. It may run the program's `valueOf`. */
export function toInteger(value: unknown): number {
  return Math.trunc(value as number) || 0;
}

/** Where `index`, which counts from the end if it is negative, falls in 0 to `length`. */
export function clampIndex(index: number, length: number): number {
  return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
}

/** Gives the instances of `Iterator` what the runtime's own iterators have, such as `map` and `toArray`. */
export function inheritIteratorHelpers(Iterator: { prototype: object }, tag: string): void {
  Object.setPrototypeOf(Iterator.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));
  Object.defineProperty(Iterator.prototype, Symbol.toStringTag, { value: tag, configurable: true });
}

/**
 * Has deep comparisons and test snapshots see what `read` returns, which is an ordinary copy of what an instance holds.
 * `JSON.stringify` is not affected.
 */
export function defineContents<T extends object>(prototype: T, read: (collection: T) => Iterable<unknown>): void {
  Object.defineProperty(prototype, CONTENTS, {
    value(this: T): unknown {
      return read(this);
    },
  });
  Object.defineProperty(prototype, CONTENTS_KEY, { set: adoptContents });
}

/** Gives `iterator`, whose class has been through `inheritIteratorHelpers`, the type that says so. */
export function withHelpers<T>(iterator: IterableIterator<T>): IteratorObject<T, undefined> {
  return iterator as IteratorObject<T, undefined>;
}

const labelled = new Map<string, new () => object>();

/** The instance of `Plain`, an ordinary collection, that `console.log` shows for `handle`. The caller refills it. */
export function printedAs<T extends object>(handle: object, Plain: new () => T): T {
  const name = kindOfHandle(handle).name!;
  const key = `${Plain.name} ${name}`;
  if (!labelled.has(key)) {
    labelled.set(key, Object.defineProperty(class extends (Plain as new () => object) {}, "name", { value: name }));
  }
  return copyFields(handle, printedCopy(handle, () => new (labelled.get(key)!)())) as T;
}

/**
 * Makes `instance[index]` work, and `[].concat(instance)`, by a Proxy behind the methods of `prototype`, which so never
 * meet it. `read` and `write` are given any number that a key spells, such as -1 or 0.5.
 */
export function addIndexing(
  prototype: object,
  cellOf: (value: unknown) => number,
  read: (receiver: object, cell: number, index: number) => unknown,
  write: (receiver: object, cell: number, index: number, value: unknown) => void,
): void {
  const trap = new Proxy(Object.create(BUILTIN_PROTOTYPE), {
    get(target, key, receiver): unknown {
      // Defining this as a property would make V8 slow down every `concat` in the thread.
      if (key === Symbol.isConcatSpreadable) return true;
      const index = indexOfKey(key);
      const cell = index === index ? cellOf(receiver) : 0;
      return cell !== 0 ? read(receiver, cell, index) : Reflect.get(target, key, receiver);
    },
    set(target, key, value, receiver): boolean {
      const index = indexOfKey(key);
      const cell = cellOf(receiver);
      if (cell === 0) return Reflect.set(target, key, value, receiver);
      if (index !== index) throw undeclared(classNameOf(receiver), key);
      write(receiver, cell, index, value);
      return true;
    },
    // This trap is not told the instance. Generic array methods ask only below `length`, and would skip on a no.
    has: (target, key) => indexOfKey(key) >= 0 || key in target,
  });
  Object.setPrototypeOf(prototype, trap);
}

/** The number that `key` spells, or NaN. */
function indexOfKey(key: string | symbol): number {
  if (typeof key !== "string") return NaN;
  let index = 0;
  for (let at = 0; at < key.length; at++) {
    const digit = key.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9 || (at > 0 && index === 0)) return String(+key) === key ? +key : NaN;
    index = index * 10 + digit;
  }
  return key === "" ? NaN : index;
}
