/** Declaring a Sendable class. */

import { describeValue, withCode } from "../../platform/errors.ts";
import { kindToConstruct } from "./construct.ts";
import { type AnyClass, Field, Layout, layoutOf } from "./layouts.ts";
import type { ClassKind } from "../handles/kinds.ts";
import { asMethod, fieldsToJSON, ROOT_PROTOTYPE } from "../handles/root_prototype.ts";
import type { ExtendedClass, FieldDefaults, FieldsOf, MakesSendable, SendableBase, SendableClass } from "./types.ts";

/** The two ways to call `Sendable` and `Sendable.lean`. */
export interface SendableDeclaration {
  /**
   * Returns a base class with `fields`. Its constructor takes an optional object of initial values.
   *
   * @param fields Each field's default: a primitive, or a `field(...)`.
   */
  <D extends FieldDefaults>(fields: D): SendableClass<FieldsOf<D>>;
  /**
   * Returns a subclass of `Base`, a Sendable class or a collection, with more fields. It passes its arguments on.
   *
   * @param Base The class to extend.
   * @param fields Each new field's default: a primitive, or a `field(...)`.
   */
  <B extends SendableBase, D extends FieldDefaults>(Base: B, fields: D): ExtendedClass<B, FieldsOf<D>>;
}

/** The type of `Sendable`. */
export interface SendableFunction extends SendableDeclaration {
  /**
   * As `Sendable`, for linked structures of millions of objects. Its handles are the cheapest to make. In exchange, the
   * fields are not own properties, an instance is deeply equal only to itself, and it is no sound `WeakMap` key.
   */
  readonly lean: SendableDeclaration;
}

/**
 * Returns a base class whose fields live on the shared heap. Subclasses add constructors, methods and accessors, but
 * no ordinary class fields.
 *
 * ```ts
 * import { field, Sendable } from "sendable";
 *
 * class Link extends Sendable({ value: 0, next: field<Link | null>(() => null) }) {}
 * const list = new Link({ value: 1, next: new Link({ value: 2 }) });
 * ```
 */
export const Sendable: SendableFunction = /* @__PURE__ */ Object.assign(
  function Sendable(first: unknown, second?: unknown): never {
    return declareClass(first, second, false) as never;
  },
  { lean: (first: unknown, second?: unknown): never => declareClass(first, second, true) as never },
);

function declareClass(first: unknown, second: unknown, isLean: boolean): AnyClass {
  if (typeof first !== "function") return addFields(createRoot(), undefined, first, isLean);
  const parent = layoutOf(first.prototype);
  if (parent === undefined) {
    const message = `Class not derived from a sendable object: Sendable() cannot extend ${describeValue(first)}. ` +
      "Make that class extend Sendable({ ... }) too";
    throw withCode("ERR_NOT_SENDABLE", new TypeError(message));
  }
  return addFields(class extends (first as new () => object) {}, parent, second, isLean);
}

/**
 * A default that `create` makes for each instance, unless the constructor is given a value. It is also the way to
 * give a field a type other than its default's: `field<Link | null>(() => null)`.
 */
export function field<T, Made = never>(create: (() => T) & MakesSendable<Made>): Field<T> {
  if (typeof create !== "function") {
    const message = `Cannot make a field from ${describeValue(create)}: pass a function, as in field(() => null)`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  return new Field<T>(create);
}

function createRoot(): AnyClass {
  // Each hierarchy remembers its own last class, so that making objects of several in turn costs no look-up.
  let kind: ClassKind | undefined;
  const Root = class {
    constructor(initial?: unknown) {
      if (kind?.class !== new.target) kind = kindToConstruct(new.target);
      return kind.construct!(initial, undefined);
    }
  };
  Object.setPrototypeOf(Root.prototype, ROOT_PROTOTYPE);
  return Root;
}

function addFields(Class: AnyClass, parent: Layout | undefined, fields: unknown, isLean: boolean): AnyClass {
  if (typeof fields !== "object" || fields === null || Array.isArray(fields)) {
    throw badDeclaration(`from ${describeValue(fields)}: pass an object of defaults, as in Sendable({ count: 0 })`);
  }
  const names = Object.keys(fields);
  const defaults = Object.values(fields);
  if (Object.getOwnPropertySymbols(fields).length > 0) throw badDeclaration("with a symbol for a name: use a string");
  names.forEach((name, index) => checkField(name, defaults[index], parent));
  Object.defineProperty(Class, "name", { value: "Sendable" });
  new Layout(Class.prototype, { parent, names, defaults, isLean });
  if (isLean && !("toJSON" in Class.prototype)) {
    Object.defineProperty(Class.prototype, "toJSON", asMethod(fieldsToJSON));
  }
  return Class;
}

function checkField(name: string, value: unknown, parent: Layout | undefined): void {
  if (name === "constructor") throw badDeclaration("with one named constructor: choose another name");
  if (parent !== undefined && parent.indexOf(name) >= 0) {
    throw badDeclaration(`with ${name}, which the base class has already: assign it in a constructor instead`);
  }
  if (value instanceof Field || (typeof value !== "symbol" && Object(value) !== value)) return;
  const message = `Cannot declare the field ${name} with ${describeValue(value)} as its default: ` +
    `only a primitive can be. Write ${name}: field(() => ...) to make a Sendable for each instance`;
  throw withCode("ERR_NOT_SENDABLE", new TypeError(message));
}

function badDeclaration(problem: string): Error {
  return withCode("ERR_INVALID_ARG_VALUE", new TypeError(`Cannot declare fields ${problem}`));
}
