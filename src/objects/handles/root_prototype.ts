/** What handles inherit: how they print, and how those without own fields are written as JSON. */

import { MAKER, OWN_MAKER } from "../../platform/version.ts";
import { copyFields, kindOfHandle } from "./fields.ts";
import { isHandle } from "./handles.ts";
import { type Container, CONTENTS } from "./hidden_state.ts";

/** The method that `console.log` calls, on all three runtimes. */
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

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

/**
 * The `INSPECT` method of objects, without which each field would be shown as `[Getter/Setter]`. Libraries make their
 * copies with the original's prototype, so `this` may be an ordinary object, which is shown as it is.
 */
export function inspectFields(this: object): unknown {
  if (!isHandle(this)) return this;
  return copyFields(this, printedCopy(this, () => Object.create(labelFor(kindOfHandle(this).name))));
}

/** The `toJSON` method of lean objects and built-in classes, whose own properties are not their fields. */
export function fieldsToJSON(this: object, key?: string): unknown {
  if (!isHandle(this)) return { ...this as object };
  // `JSON.stringify` passes a key, and gets `{}` for a map, as for a built-in one. A test's snapshot passes none.
  if (key === undefined && CONTENTS in this) return (this as Container)[CONTENTS]();
  const copy = copyFields(this, {});
  // An object with no references cannot be part of a cycle.
  if (key === undefined || Object.values(copy).every((value) => typeof value !== "object" || !value)) return copy;
  forgetSoon();
  const earlier = (serialized ??= new Map()).get(this);
  if (earlier !== undefined && hasSameEntries(earlier, copy)) return earlier;
  serialized.set(this, copy);
  return copy;
}

function hasSameEntries(one: Record<string, unknown>, other: Record<string, unknown>): boolean {
  const keys = Object.keys(one);
  return keys.length === Object.keys(other).length && keys.every((key) => Object.is(one[key], other[key]));
}

/** Describes `value` as a class's body would describe a method. */
export function asMethod(value: unknown): PropertyDescriptor {
  return { value, writable: true, configurable: true };
}

/** The prototype above every Sendable class's. */
export const ROOT_PROTOTYPE: object = Object.create(Object.prototype, {
  [MAKER]: { value: OWN_MAKER },
  [INSPECT]: asMethod(inspectFields),
});

/** The prototype above every built-in class's, and above what stands in for a lean class. */
export const BUILTIN_PROTOTYPE: object = Object.create(ROOT_PROTOTYPE, { toJSON: asMethod(fieldsToJSON) });
