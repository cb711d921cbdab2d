// On ArkTS, the methods that make an array or a typed array make an instance of the receiver's own class. The library's
// make the base class, so a compiled subclass is given a parent that follows ArkTS.
import { SendableArray } from "../../collections/array/array.ts";

// deno-lint-ignore no-explicit-any
type Class = new (...args: any[]) => any;

const HAS_SPECIES = Symbol("has species");

/** The class that a compiled subclass of `Parent` extends in its place. */
export function withSpecies(Parent: Class): Class {
  const isArray = Parent.prototype === SendableArray.prototype || Parent.prototype instanceof SendableArray;
  if (HAS_SPECIES in Parent || !(isArray || "BYTES_PER_ELEMENT" in Parent)) return Parent;
  const Base = class extends Parent {
    static readonly [HAS_SPECIES] = true;

    /** The engine's own methods of typed arrays need no more than this. */
    static get [Symbol.species](): unknown {
      return this;
    }
  };
  if (isArray) {
    convertResults(Base.prototype, ["slice", "splice", "concat", "map", "filter"], (array) => array.constructor);
    convertResults(Base, ["from", "of", "create"], (Subclass) => Subclass);
  }
  return Base;
}

/** Overrides the methods `names` of `holder`, so that each moves its result into an instance of `classOf(this)`. */
function convertResults(holder: object, names: string[], classOf: (receiver: object) => object): void {
  for (const name of names) {
    const inherited = Reflect.get(holder, name);
    const value = function (this: object, ...args: unknown[]): unknown {
      const elements: SendableArray<unknown> = inherited.apply(this, args);
      const Species = (this && Reflect.get(classOf(this), Symbol.species)) as Class | undefined;
      if (!Species || elements instanceof Species) return elements;
      // The constructor may put its argument, or anything else, into the array. The result holds only `elements`.
      const result = new Species((elements as SendableArray<unknown>).length);
      SendableArray.prototype.shrinkTo.call(result, 0);
      for (const element of elements as Iterable<unknown>) SendableArray.prototype.push.call(result, element);
      return result;
    };
    Object.defineProperty(holder, name, { value, writable: true, configurable: true });
  }
}
