/** Which fields a class has, and where. A layout is local to a thread; a shape is its counterpart on the heap. */

import { fieldViews } from "../../heap/memory.ts";
import { CELL_READER } from "../handles/handles.ts";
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
  readonly #prototype: object | undefined;
  #hasAccessors = false;
  #indexes: Map<string, number> | undefined;

  /** With no `prototype`, it only names the fields: see `objects/data/data.ts`. */
  constructor(prototype: object | undefined, level: Level) {
    const { parent, names = [], defaults = [], hasOwnCode = true, brand = createBrand(hasOwnCode) } = level;
    this.parent = parent;
    this.builtin = level.builtin ?? parent?.builtin;
    this.names = parent ? parent.names.concat(names) : names;
    this.defaults = parent ? parent.defaults.concat(defaults) : defaults;
    this.firstField = 1 + (this.builtin?.hidden.length ?? 0);
    this.brands = [...parent?.brands ?? [], brand];
    this.#prototype = prototype;
    if (prototype === undefined) return;
    if (parent === undefined) Object.defineProperty(prototype, CELL_READER, { value: brand.cellOf });
    layouts.set(prototype, this);
  }

  /** The position of the field `name` in `names`, or -1. */
  indexOf(name: string): number {
    return (this.#indexes ??= new Map(this.names.map((name, index) => [name, index]))).get(name) ?? -1;
  }

  /** Defines the accessors. This waits for the first handle, since a thread may get its heap after its classes. */
  defineAccessors(slow: SlowAccess): void {
    if (this.#hasAccessors) return;
    this.parent?.defineAccessors(slow);
    const accessor = this.brands.at(-1)!.accessors(fieldViews, slow);
    for (let index = this.parent?.names.length ?? 0; index < this.names.length; index++) {
      const [name, likely] = [this.names[index], typeof this.defaults[index]];
      Object.defineProperty(this.#prototype, name, accessor(this.firstField + index, name, likely));
    }
    this.#hasAccessors = true;
  }
}

/** What a level adds to its parent. */
export interface Level {
  parent?: Layout;
  builtin?: Builtin;
  names?: readonly string[];
  defaults?: readonly unknown[];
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
