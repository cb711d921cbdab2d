/**
 * A field's accessors, and the making of a handle. Each class gets a private copy of this code, so that the engine's
 * inline caches see that class alone.
 *
 * A write, `object.x = value`, goes like this:
 *
 * 1. The setter below takes the address of the object's cell from a private field of the handle. The field's slot is at
 *    a fixed offset from it.
 * 2. If `value` is an ordinary number and the object is not frozen, the setter stores it there, and that is all.
 * 3. Otherwise it calls `SlowAccess.store`. That is `storeField` of `handles/fields.ts`, which `handles/kinds.ts` hands
 *    in. It throws if the object is frozen, and otherwise calls `store` of `handles/slots.ts`.
 * 4. That turns a handle, a boolean, `null` or `undefined` into a raw value (`heap/encoding.ts`), and stores that.
 *    A string or a bigint needs a new cell, so it is copied and stored inside a heap operation (`heap/operation.ts`).
 *
 * Every write ends in one aligned store, so a reader never sees half of it, and no lock is taken.
 *
 * These functions are copied as text (see `specialize`), so they use nothing but their parameters, and spell out the
 * two constants that they need: `RESERVED` (-2^1022) and `FROZEN` (8).
 */

import type { fieldViews } from "../../heap/memory.ts";
import { specialize } from "../../platform/engine/specialize.ts";
import type { Cohort } from "../handles/cohorts.ts";
import type { StateProperties } from "../handles/hidden_state.ts";
import { type PropertyAdder, propertyAdder } from "./own_properties.ts";

type Views = Readonly<typeof fieldViews>;

/** How the accessors read and write a value that is not an ordinary number. `slot` is the field's address. */
export interface SlowAccess {
  /** The handle or string for a raw value, if it is one that this thread can have without a heap operation. */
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
  /** A getter of the handle's place (see `PLACE` in `handles/handles.ts`), for a prototype. */
  placeOf(this: object): number;
  /**
   * Returns a maker of accessors, in which the arguments are constants that the engine can fold. `placeKey` names the
   * own property in which a handle has its place.
   */
  accessors(views: Views, slow: SlowAccess, placeKey: string | symbol): AccessorMaker;
}

/** `likely` is the `typeof` of what the field is expected to hold. Any other value is merely slower. */
type AccessorMaker = (offset: number, name: string, likely: string) => PropertyDescriptor;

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

    static placeOf(this: object): number {
      return #cell in this ? this.#cell >>> 2 : 0;
    }

    static accessors(views: Views, slow: SlowAccess, placeKey: string | symbol) {
      const { load, store } = slow;
      // Each sort of field has a getter of its own, so that one sort's slow calls are not compiled into the others.
      // They are kept short, since V8 inlines only so many bytecodes into one function. None ends in a tail call,
      // which Bun's engine would compile in even if it never ran.
      // They also use only parameters, since a `const` outside a function costs a check in it.
      const getters = (
        views: Views,
        offset: number,
        read: (handle: Brand) => unknown,
        handleAtHand: SlowAccess["handleAtHand"],
        stringAtHand: SlowAccess["stringAtHand"],
      ): Record<string, (this: Brand) => unknown> => ({
        number(): unknown {
          let value: unknown = views.f64[this.#cell + offset];
          if (!(value as number > -(2 ** 1022))) value = read(this);
          return value;
        },
        string(): unknown {
          const value = stringAtHand(views.f64[this.#cell + offset]) ?? read(this);
          return value;
        },
        object(): unknown {
          let value: unknown = views.f64[this.#cell + offset];
          if (!(value as number > -(2 ** 1022))) value = handleAtHand(value as number) ?? read(this);
          return value;
        },
      });
      return (offset: number, name: string, likely: string): PropertyDescriptor => ({
        enumerable: true,
        get:
          getters(views, offset, (handle) => load(handle, handle.#cell + offset), slow.handleAtHand, slow.stringAtHand)[
            likely === "number" || likely === "string" ? likely : "object"
          ],
        set(this: Brand, value: unknown): void {
          const cell = this.#cell;
          // This assignment changes nothing. It is here to throw after `Object.freeze(handle)`, which leaves accessors
          // working but makes this data property read-only.
          (this as unknown as Record<string | symbol, number>)[placeKey] = cell >>> 2;
          if (typeof value === "number" && value > -(2 ** 1022) && (views.i32[cell << 1] & 8) === 0) {
            views.f64[cell + offset] = value;
          } else store(this, cell, cell + offset, value, name);
        },
      });
    }
  };
}

/** Makes a handle without running any constructor of the program's. */
export type Maker = (cell: number, cohort: Cohort) => object;

/** What the handles of one kind are made of. */
export interface HandlePlan {
  readonly prototype: object;
  /** Makes the object that becomes the handle, if that is not an ordinary object. */
  readonly create?: (cell: number) => object;
  readonly brands: readonly Brand[];
  /** The own properties that are the same for every handle, which are mostly the fields' accessors. */
  readonly keys: readonly (string | symbol)[];
  readonly descriptors: readonly PropertyDescriptor[];
  /** The key of a hidden own property for the handle's place, if it has one. */
  readonly placeKey?: symbol;
  readonly state?: StateProperties;
  /** Set if the handle's prototype has yet to be replaced, which a sealed object would refuse. */
  readonly staysExtensible?: boolean;
}

function makerTemplate(plan: HandlePlan, addProperties: PropertyAdder | undefined): Maker {
  const { prototype, create, brands, state, staysExtensible } = plan;
  const { preventExtensions, setPrototypeOf } = Object;
  function Handle(): void {}
  Handle.prototype = prototype;
  const [First, depth] = [brands[0], brands.length];
  // A class field is as quick as an assignment, and passes over the setter that a collection's prototype has for it.
  const { placeKey: addressKey, key: stateKey = "", valueFor } = state ?? {};
  class State extends (function (handle: object): object {
    return handle;
  } as unknown as new (handle: object) => object) {
    [stateKey] = valueFor!(this);
  }
  return (cell, cohort) => {
    const handle = create ? setPrototypeOf(create(cell), prototype) : new (Handle as unknown as new () => object)();
    new First(handle, cell, cohort);
    for (let level = 1; level < depth; level++) new brands[level](handle, cell, cohort);
    addProperties?.(handle, cell);
    if (addressKey !== undefined) handle[addressKey] = cell >>> 2;
    if (valueFor !== undefined) new State(handle);
    if (!staysExtensible) preventExtensions(handle);
    return handle;
  };
}

let isTried = false;

/** Runs every line of a copy of the templates, in case a build tool has made one of them depend on its scope. */
function tryTemplates(copy: typeof brandTemplate): void {
  const brand = copy();
  const placeKey = Symbol();
  const state = { placeKey: undefined, key: "state", valueFor: () => 0 };
  const plan = { prototype: {}, brands: [brand], keys: [], descriptors: [], placeKey, state };
  const handle = specialize(makerTemplate)(plan, propertyAdder(plan))(0, []);
  const none = (): undefined => undefined;
  const slow = { load: none, store: none, handleAtHand: none, stringAtHand: none };
  const accessor = brand.accessors({ f64: new Float64Array(1), i32: new Int32Array(1) }, slow, placeKey);
  for (const likely of ["number", "string", "object"]) {
    const { get, set } = accessor(0, "", likely);
    for (const value of [1, -Infinity, null]) set!.call(handle, value);
    get!.call(handle);
  }
  brand.cellOf(handle);
  brand.placeOf.call(handle);
}

/** Returns a new brand. Copying the code takes a fifth of a millisecond, so it is optional. */
export function createBrand(hasOwnCode: boolean): Brand {
  if (!hasOwnCode) return brandTemplate();
  // The copy that is tried is thrown away, since the trial teaches the engine to expect the unusual.
  if (!isTried) specialize(brandTemplate, tryTemplates);
  isTried = true;
  return specialize(brandTemplate)();
}

/** Returns the maker of the handles that `plan` describes. */
export function createMaker(plan: HandlePlan, hasOwnCode: boolean): Maker {
  return (hasOwnCode ? specialize(makerTemplate) : makerTemplate)(plan, propertyAdder(plan));
}
