/**
 * The ordinary containers in an argument of `toPlain`. Reading them may run the program's getters, which must not
 * happen in a heap operation. So they are all read first, and are copied once the shared values in them have been.
 */

import { types } from "node:util";
import { isHandle, isImmutable } from "../objects/handles/handles.ts";
import { MOST_OBJECTS, pastLimit } from "./limits.ts";

/** The sorts of ordinary container that conversions look inside. */
export type Form = "object" | "array" | "map" | "set";

/** The form of `value`, which is no handle, if it is such a container. */
export function formOf(value: object): Form | undefined {
  if (Array.isArray(value)) return "array";
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return "object";
  if (types.isMap(value)) return "map";
  if (types.isSet(value)) return "set";
  if (prototype === null) return "object";
  // Another realm's Object.prototype, as under some test runners, or the empty base of a dictionary.
  const isBase = Object.getPrototypeOf(prototype) === null && (prototype.constructor?.name ?? "Object") === "Object";
  return isBase ? "object" : undefined;
}

/** The values of an ordinary set, or the keys and values of an ordinary map in turn. */
export function itemsOfTable(table: object, form: Form): unknown[] {
  if (form === "set") return [...Set.prototype.values.call(table)];
  const items: unknown[] = [];
  Map.prototype.forEach.call(table, (value, key) => items.push(key, value));
  return items;
}

interface Part {
  readonly form: Form;
  /** The keys of an object, or the indexes of an array that are not holes. */
  readonly keys: readonly string[];
  readonly values: readonly unknown[];
  /** Its copy, which is empty at first. */
  readonly copy: object;
}

/** Every ordinary container that can be reached from a value, and the shared values that they hold. */
export class OrdinaryParts {
  readonly handles: Set<object> = new Set();
  readonly #parts = new Map<unknown, Part>();
  readonly #unread: Part[] = [];
  /** Whether an immutable has been met, whose copy must be one that can be changed. */
  hasImmutable = false;

  constructor(root: unknown) {
    this.add(root);
  }

  /**
   * Adds the containers that can be reached from `root`, and returns what will be its copy. For an immutable this may
   * be called in an operation, since it has no getters.
   */
  add(root: unknown): unknown {
    this.#meet(root);
    for (let part; (part = this.#unread.pop()) !== undefined;) part.values.forEach((value) => this.#meet(value));
    return this.#parts.get(root)?.copy ?? root;
  }

  #meet(value: unknown): void {
    if (typeof value !== "object" || value === null || this.#parts.has(value)) return;
    if (isImmutable(value)) this.hasImmutable = true;
    else if (isHandle(value)) return void this.handles.add(value);
    const form = formOf(value);
    // A Date of an immutable's refuses to be changed, so it is copied too.
    if (form === undefined && !(types.isDate(value) && Object.isFrozen(value))) return;
    if (this.#parts.size === MOST_OBJECTS) throw pastLimit("copy the value", MOST_OBJECTS, "objects");
    const part = form === undefined ? datePart(value as Date) : readPart(value, form);
    this.#parts.set(value, part);
    this.#unread.push(part);
  }

  /** Returns the copy of `root`, in which each of `handles` is replaced by its entry in `copies`. */
  copy(root: unknown, copies: ReadonlyMap<unknown, unknown>): unknown {
    const copyOf = (value: unknown): unknown => this.#parts.get(value)?.copy ?? copies.get(value) ?? value;
    for (const { form, keys, values, copy } of this.#parts.values()) {
      for (let index = 0; index < values.length; index++) {
        const value = copyOf(values[index]);
        if (form === "map") (copy as Map<unknown, unknown>).set(value, copyOf(values[++index]));
        else if (form === "set") (copy as Set<unknown>).add(value);
        else addProperty(copy, keys[index], value);
      }
    }
    return copyOf(root);
  }
}

function datePart(source: Date): Part {
  return { form: "object", keys: [], values: [], copy: new Date(source) };
}

function readPart(source: object, form: Form): Part {
  if (form === "map" || form === "set") {
    return { form, keys: [], values: itemsOfTable(source, form), copy: form === "map" ? new Map() : new Set() };
  }
  const keys = Object.keys(source);
  const copy = Array.isArray(source) ? new Array(source.length) : Object.create(Object.getPrototypeOf(source));
  return { form, keys, values: keys.map((key) => (source as Record<string, unknown>)[key]), copy };
}

/** Gives `target` a new property. A plain assignment would find what is inherited, such as `__proto__`. */
export function addProperty(target: object, key: string, value: unknown): void {
  if (!(key in target)) (target as Record<string, unknown>)[key] = value;
  else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}
