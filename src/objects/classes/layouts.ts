/** Which fields a class has, and where. A layout is one thread's, and a shape (`shapes.ts`) is its form on the heap. */

import { fieldViews } from "../../heap/memory.ts";
import { PLACE } from "../handles/handles.ts";
import { ADDRESS_KEY } from "../handles/hidden_state.ts";
import type { PlainHandles } from "../handles/plain_handles.ts";
import { type Brand, createBrand, type SlowAccess } from "./templates.ts";

/** Any class. */
// deno-lint-ignore no-explicit-any
export type AnyClass = abstract new (...args: any[]) => object;

/** A default that is made anew for each instance: see `field`. */
export class Field<T> {
  /** Makes the value. */
  readonly create: () => T;

  /** Use `field`. */
  constructor(create: () => T) {
    this.create = create;
  }
}

/** A class of the library's, such as a lock or a collection, whose state is in slots that are not fields. */
export interface Builtin {
  readonly name: string;
  /** The raw values that its hidden slots begin with. */
  readonly hidden: readonly number[];
  /** For a class whose handles are not ordinary objects: makes the one for `cell`. In an operation. */
  readonly create?: (cell: number) => object;
  /** For a class whose handles are ordinary data, with nothing of the class's. */
  readonly plain?: PlainHandles;
}

/** One level of a hierarchy that adds slots: what one call of `Sendable` or `defineBuiltin` makes. */
export class Layout {
  readonly parent: Layout | undefined;
  readonly builtin: Builtin | undefined;
  /** The names and defaults of all fields, the parents' first. */
  readonly names: readonly string[];
  readonly defaults: readonly unknown[];
  /** The offset of the first field within a cell. */
  readonly firstField: number;
  /** The brand of each level, the parents' first. */
  readonly brands: readonly Brand[];
  /** Whether the accessors of all fields are on this level's prototype, instead of on each handle. */
  readonly isLean: boolean;
  readonly #prototype: object | undefined;
  #accessors: readonly PropertyDescriptor[] | undefined;
  #indexes: Map<string, number> | undefined;

  /** With no `prototype`, it describes data, which has no class: see `objects/data/data.ts`. */
  constructor(prototype: object | undefined, level: Level) {
    const { parent, names = [], defaults = [], hasOwnCode = true, brand = createBrand(hasOwnCode) } = level;
    this.parent = parent;
    this.builtin = level.builtin ?? parent?.builtin;
    this.names = parent ? parent.names.concat(names) : names;
    this.defaults = parent ? parent.defaults.concat(defaults) : defaults;
    this.firstField = 1 + (this.builtin?.hidden.length ?? 0);
    this.brands = [...parent?.brands ?? [], brand];
    this.isLean = level.isLean ?? false;
    this.#prototype = prototype;
    if (prototype === undefined) return;
    Object.defineProperty(prototype, PLACE, { get: brand.placeOf });
    layouts.set(prototype, this);
  }

  /** The position of the field `name` in `names`, or -1. */
  indexOf(name: string): number {
    return (this.#indexes ??= new Map(this.names.map((name, index) => [name, index]))).get(name) ?? -1;
  }

  /**
   * Returns the accessors that each handle must be given, in the order of `names`. A lean level puts them on its
   * prototype, and returns none. This waits for the first handle, since a thread may get its heap after its classes.
   */
  ownAccessors(slow: SlowAccess): readonly PropertyDescriptor[] {
    if (this.#accessors !== undefined) return this.#accessors;
    const isByAddress = this.isLean && this.builtin?.create === undefined;
    const accessor = this.brands.at(-1)!.accessors(fieldViews, slow, isByAddress ? ADDRESS_KEY : PLACE);
    const all = this.names.map((name, index) => accessor(this.firstField + index, name, typeof this.defaults[index]));
    if (!this.isLean) return this.#accessors = all;
    this.names.forEach((name, index) => Object.defineProperty(this.#prototype, name, all[index]));
    return this.#accessors = [];
  }
}

/** What a level adds to its parent. */
export interface Level {
  parent?: Layout;
  builtin?: Builtin;
  names?: readonly string[];
  defaults?: readonly unknown[];
  isLean?: boolean;
  hasOwnCode?: boolean;
  brand?: Brand;
}

const layouts = new WeakMap<object, Layout>();

/** The layout of the objects that inherit from `prototype`, if they are Sendable. */
export function layoutOf(prototype: unknown): Layout | undefined {
  for (; typeof prototype === "object" && prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
    const layout = layouts.get(prototype);
    if (layout !== undefined) return layout;
  }
  return undefined;
}

/** The built-in classes that this thread has, by name. */
export const builtinClasses: Map<string, AnyClass> = new Map();
