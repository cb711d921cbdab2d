/**
 * What becomes of the copy that another library makes of a collection.
 *
 * lodash's `cloneDeep` and pino's redaction copy an object by making an empty one with its prototype, and assigning its
 * own properties. Such a copy of a handle has no cell, so its methods would all throw. A collection's one own property
 * is its contents (see `objects/handles/hidden_state.ts`), and a setter for that turns the copy into an ordinary
 * collection. Nothing shared is left inside it, since a redaction goes on to overwrite what it finds there.
 */

import { copyFields } from "../objects/handles/fields.ts";
import { isHandle } from "../objects/handles/handles.ts";
import { ADDRESS_KEY, type Container, CONTENTS } from "../objects/handles/hidden_state.ts";

/** The setter of the contents, on a collection's prototype. `this` is the copy. */
export function adoptContents(this: object, contents: { value: unknown }): void {
  const own = unshare(contents.value, new Map()) as object;
  if (Array.isArray(own)) {
    const prototype = Object.create(Array.prototype, { toJSON: { value: elementsToJSON } });
    Object.assign(Object.setPrototypeOf(this, prototype), own);
    Object.defineProperty(this, "length", { value: own.length, writable: true });
  } else Object.setPrototypeOf(this, new Proxy(own, { get: boundMember }));
}

/**
 * The accessors of a `Symbol.toStringTag`. lodash neither copies nor compares an object whose tag it does not know, and
 * first tries to look behind the tag, by assigning `undefined` and reading it once more. These let it.
 */
export function removableTag(tag: string): PropertyDescriptor {
  let untagged: object | undefined;
  return {
    configurable: true,
    get(this: object): string | undefined {
      const isUntagged = untagged === this;
      untagged = undefined;
      return isUntagged ? undefined : tag;
    },
    set(this: object, value: unknown): void {
      untagged = value === undefined ? this : undefined;
    },
  };
}

function elementsToJSON(this: unknown[]): unknown[] {
  return Array.from(this);
}

/** The methods of a built-in map or set work only on the map or set itself. */
function boundMember(target: object, key: string | symbol): unknown {
  const member = Reflect.get(target, key);
  return typeof member === "function" && key !== "constructor" ? member.bind(target) : member;
}

/** Returns `value` with a copy for every shared object in it. What the library has copied is changed in place. */
function unshare(value: unknown, seen: Map<object, object>): unknown {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
  if (seen.has(value)) return seen.get(value);
  const copy = (isHandle(value) || Object.isFrozen(value) ? shallowCopy(value) : value) as Record<string, unknown>;
  seen.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = unshare(copy[key], seen);
  return copy;
}

function shallowCopy(value: object): object {
  if (CONTENTS in value) return (value as Container)[CONTENTS]() as object;
  if (ADDRESS_KEY in value) return copyFields(value, {});
  if (Array.isArray(value)) return [...value];
  // The prototype is kept for the sake of a class's `toJSON`, which may leave fields out.
  const isRecord = Object.prototype.toString.call(value) === "[object Object]";
  return isRecord ? Object.setPrototypeOf({ ...value }, Object.getPrototypeOf(value)) : value;
}
