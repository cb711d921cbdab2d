/** The base of the library's own Sendable classes, such as locks and collections. */

import { construct } from "./construct.ts";
import { addExposure, BUILTIN_URL } from "../modules/exports.ts";
import { type AnyClass, type Builtin, builtinClasses, Layout } from "./layouts.ts";
import { BUILTIN_PROTOTYPE } from "../handles/root_prototype.ts";
import type { SendableObject } from "./types.ts";

/** The type of `BuiltinObject`. */
export type BuiltinObjectClass = new () => SendableObject;

/**
 * Extend this, and then call `defineBuiltin`. Its constructor makes the cell. Like any Sendable class, a built-in one
 * has no instance fields or private methods: a handle in another thread is made without running a constructor.
 */
export const /** @internal */ BuiltinObject = class BuiltinObject {
  constructor() {
    return construct(new.target);
  }
} as unknown as BuiltinObjectClass;

Object.setPrototypeOf(BuiltinObject.prototype, BUILTIN_PROTOTYPE);

/**
 * Makes `Class` known to every thread as `name`.
 *
 * @param hidden The raw values that its slots, from `cell + 1`, begin with. They are traced; 0 is also two zero words.
 * @param create See `Builtin`. A class that has this calls `construct` itself.
 * @returns A quick reader of the cell of an instance or a subclass's, which gives 0 for any other object.
 */
export function defineBuiltin(
  Class: AnyClass,
  name: string,
  hidden: readonly number[],
  create?: Builtin["create"],
  plain?: Builtin["plain"],
): (value: object) => number {
  const layout = new Layout(Class.prototype, {
    builtin: { name, hidden, create, plain },
    hasOwnCode: !create && !plain,
  });
  builtinClasses.set(name, Class);
  addExposure(BUILTIN_URL, name, Class);
  return layout.brands[0].cellOf;
}

/** The class that `defineBuiltin` gave `name`. */
export function builtinClass(name: string): AnyClass | undefined {
  return builtinClasses.get(name);
}
