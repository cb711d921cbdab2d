/**
 * The code that each class gets a private copy of, so that its inline caches see that class alone.
 *
 * These functions are copied as text (see `specialize`), so they use nothing but their parameters, and spell out the
 * two constants that they need: `RESERVED` (-2^1022) and `FROZEN` (8).
 */

import type { fieldViews } from "../../heap/memory.ts";
import { specialize } from "../../platform/engine/specialize.ts";
import type { Cohort } from "../handles/cohorts.ts";

type Views = Readonly<typeof fieldViews>;

/** Reads and writes a field whose value is not a plain number. `slot` is its address. */
export interface SlowAccess {
  /** The handle or string for a raw value, if it is one and is at hand. */
  handleAtHand(raw: number): object | undefined;
  stringAtHand(raw: number): string | undefined;
  load(owner: object, slot: number): unknown;
  store(owner: object, cell: number, slot: number, value: unknown, name: string): void;
}

/**
 * The mark of one level of a class hierarchy. A handle keeps its address in a private field of each of its levels,
 * so an accessor that is applied to any other object fails, rather than reach outside that object's cell.
 */
export interface Brand {
  /** Adds the private fields to `handle`. */
  new (handle: object, cell: number, cohort: Cohort): object;
  /** The cell of a handle with this brand, or 0 for any other object. */
  cellOf(value: object): number;
  /**
   * Returns a maker of accessors, in which the views are constants that the engine can fold. `likely` is the `typeof`
   * of what the field is expected to hold; any other value is merely slower.
   */
  accessors(views: Views, slow: SlowAccess): (offset: number, name: string, likely: string) => PropertyDescriptor;
}

function brandTemplate(): Brand {
  // Returning the argument makes it the subclass's `this`, and so lets private fields be added to any object.
  class Target {
    constructor(handle: object) {
      return handle;
    }
  }
  return class Brand extends Target {
    #cell = 0;
    /** Never read: it keeps the cohort, and so the handle's identity and root, as long as the handle lives. */
    #cohort: Cohort | undefined;

    constructor(handle: object, cell: number, cohort: Cohort) {
      super(handle);
      this.#cell = cell;
      this.#cohort = cohort;
    }

    static cellOf(value: object): number {
      return #cell in value ? value.#cell : 0;
    }

    static accessors(views: Views, { load, store, handleAtHand, stringAtHand }: SlowAccess) {
      // Each sort of field has a getter of its own, so that one sort's slow calls are not compiled into the others.
      // None ends in a tail call, which Bun's engine would compile in even if it never ran.
      const getters = (offset: number): Record<string, (this: Brand) => unknown> => ({
        number(): unknown {
          const raw = views.f64[this.#cell + offset];
          if (raw > -(2 ** 1022)) return raw;
          const value = load(this, this.#cell + offset);
          return value;
        },
        string(): unknown {
          const value = stringAtHand(views.f64[this.#cell + offset]) ?? load(this, this.#cell + offset);
          return value;
        },
        object(): unknown {
          const raw = views.f64[this.#cell + offset];
          const value = raw > -(2 ** 1022) ? raw : handleAtHand(raw) ?? load(this, this.#cell + offset);
          return value;
        },
      });
      return (offset: number, name: string, likely: string): PropertyDescriptor => ({
        enumerable: true,
        get: getters(offset)[likely === "number" || likely === "string" ? likely : "object"],
        set(this: Brand, value: unknown): void {
          const cell = this.#cell;
          if (typeof value === "number" && value > -(2 ** 1022) && (views.i32[cell << 1] & 8) === 0) {
            views.f64[cell + offset] = value;
          } else store(this, cell, cell + offset, value, name);
        },
      });
    }
  };
}

/** Makes a handle without running any constructor of the program's. `target` replaces the new object. */
export type Maker = (cell: number, cohort: Cohort, target?: object) => object;

function makerTemplate(prototype: object, brands: readonly Brand[], place: symbol): Maker {
  function Handle(): void {}
  Handle.prototype = prototype;
  const First = brands[0];
  const depth = brands.length;
  return (cell, cohort, target) => {
    const handle = target ?? new (Handle as unknown as new () => object)();
    new First(handle, cell, cohort);
    for (let level = 1; level < depth; level++) new brands[level](handle, cell, cohort);
    (handle as Record<symbol, number>)[place] = cell >>> 2;
    return handle;
  };
}

let isTried = false;

/** Runs every line of a copy of the templates, in case a build tool has made one of them depend on its scope. */
function tryTemplates(copy: typeof brandTemplate): void {
  const brand = copy();
  const handle = specialize(makerTemplate)({}, [brand], Symbol())(0, []);
  const none = (): undefined => undefined;
  const slow = { load: none, store: none, handleAtHand: none, stringAtHand: none };
  const accessor = brand.accessors({ f64: new Float64Array(1), i32: new Int32Array(1) }, slow);
  for (const likely of ["number", "string", "object"]) {
    const { get, set } = accessor(0, "", likely);
    for (const value of [1, -Infinity, null]) set!.call(handle, value);
    get!.call(handle);
  }
  brand.cellOf(handle);
}

/** Returns a new brand. Copying the code takes a fifth of a millisecond, so it is optional. */
export function createBrand(hasOwnCode: boolean): Brand {
  if (!hasOwnCode) return brandTemplate();
  // The copy that is tried is thrown away, since the trial teaches the engine to expect the unusual.
  if (!isTried) specialize(brandTemplate, tryTemplates);
  isTried = true;
  return specialize(brandTemplate)();
}

/** Returns a maker of handles that have `prototype`, `brands` and the property `place`. */
export function createMaker(prototype: object, brands: readonly Brand[], place: symbol, hasOwnCode: boolean): Maker {
  return (hasOwnCode ? specialize(makerTemplate) : makerTemplate)(prototype, brands, place);
}
