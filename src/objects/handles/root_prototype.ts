/** What every handle inherits: how it prints, and the refusal of new properties. */

import { MAKER, OWN_MAKER } from "../../platform/version.ts";
import { undeclared } from "./field_errors.ts";
import { classNameOf, copyFields, kindOfHandle } from "./fields.ts";
import { cellOfHandle, isHandle, PLACE } from "./handles.ts";

/** The method that `console.log` calls, on all three runtimes. */
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

/** An assignment that gets this far along the chain has found no field. */
const end = new Proxy({}, {
  set(_target, key, value, receiver): boolean {
    if (isHandle(receiver)) throw undeclared(classNameOf(receiver), key);
    // The receiver is a prototype that is being given a method.
    return Reflect.defineProperty(receiver, key, { value, writable: true, enumerable: true, configurable: true });
  },
});

/**
 * The plain copies that stand for handles while something is being printed. A printer finds a cycle by meeting the
 * same object again, so it must be given the same copy. They are dropped as soon as the printing code has returned.
 */
let printed: Map<object, object> | undefined;
let serialized: Map<object, Record<string, unknown>> | undefined;

function forgetSoon(): void {
  if (printed === undefined && serialized === undefined) queueMicrotask(() => printed = serialized = undefined);
}

/** Returns the object that `console.log` shows for `handle`: what `create` made the first time, for refilling. */
export function printedCopy<T extends object>(handle: object, create: () => T): T {
  forgetSoon();
  printed ??= new Map();
  if (!printed.has(handle)) printed.set(handle, create());
  return printed.get(handle) as T;
}

const labels = new Map<string, object>();

/** A prototype that makes printers show `name` as the class. */
function labelFor(name: string | null): object {
  if (name === null) return Object.prototype;
  if (!labels.has(name)) labels.set(name, Object.defineProperty(class {}, "name", { value: name }).prototype);
  return labels.get(name)!;
}

const methods = {
  [INSPECT](this: object): unknown {
    if (!isHandle(this)) return {};
    return copyFields(this, printedCopy(this, () => Object.create(labelFor(kindOfHandle(this).name))));
  },

  toJSON(this: object, key?: string): Record<string, unknown> {
    const copy = copyFields(this, {});
    // `JSON.stringify` passes a key. An object with no references cannot be part of a cycle.
    if (key === undefined || Object.values(copy).every((value) => typeof value !== "object" || !value)) return copy;
    forgetSoon();
    const earlier = (serialized ??= new Map()).get(this);
    if (earlier !== undefined && hasSameEntries(earlier, copy)) return earlier;
    serialized.set(this, copy);
    return copy;
  },

  toString(this: object): string {
    return cellOfHandle(this) !== 0 && String((this as Tagged)[Symbol.toStringTag]).includes("#")
      ? "[object Object]"
      : Object.prototype.toString.call(this);
  },

  /** Loose deep comparisons ignore symbols, and would find all handles alike but for this. */
  get [Symbol.toStringTag](): string {
    return `Sendable#${cellOfHandle(this)}`;
  },
};

type Tagged = { [Symbol.toStringTag]?: unknown };

function hasSameEntries(one: Record<string, unknown>, other: Record<string, unknown>): boolean {
  const keys = Object.keys(one);
  return keys.length === Object.keys(other).length && keys.every((key) => Object.is(one[key], other[key]));
}

/** The prototype above every Sendable class's. */
export const ROOT_PROTOTYPE: object = Object.create(end, {
  [PLACE]: { value: 0, writable: true },
  [MAKER]: { value: OWN_MAKER },
});

for (const key of Reflect.ownKeys(methods)) {
  Object.defineProperty(ROOT_PROTOTYPE, key, { ...Object.getOwnPropertyDescriptor(methods, key), enumerable: false });
}
