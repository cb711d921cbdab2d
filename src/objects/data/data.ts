/**
 * Handles for data: objects that have fixed keys and no class. `key_paths.ts` makes their shapes.
 *
 * A handle inherits straight from `Object.prototype`, so that other code takes it for the plain object that it stands
 * for. All that the library needs of it is therefore in own properties.
 *
 * A program may meet a million shapes, so a kind starts cheap, with accessors that all data shares. Only the first few
 * kinds, and those that turn out to have many objects, get code of their own as classes do.
 */

import { COUNT_SHIFT } from "../../heap/layout.ts";
import { fieldViews } from "../../heap/memory.ts";
import { onExpiry } from "../../heap/operation.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { type Cohort, handleAtHand } from "../handles/cohorts.ts";
import { kindOfHandle, storeField } from "../handles/fields.ts";
import { PLACE } from "../handles/handles.ts";
import { type Kind, planHandles } from "../handles/kinds.ts";
import { Layout } from "../classes/layouts.ts";
import { INSPECT, inspectFields } from "../handles/root_prototype.ts";
import { load } from "../handles/slots.ts";
import { type Brand, createBrand, createMaker, type Maker } from "../classes/templates.ts";

/** The total length of the signatures of the kinds to remember, and of those to keep past a collection. */
const MOST_REMEMBERED = 2 ** 17;
const MOST_KEPT = 2 ** 15;
/** The handles that a kind makes before it gets its own code, which costs about as much as that many do. */
const HANDLES_TO_EARN_CODE = 2000;
/** A kind that has made this many since kinds were last forgotten is spared the next time. */
const HANDLES_TO_STAY = 8;
/** With more keys than this, an object is a dictionary, which no engine reads faster for having its own code. */
const MOST_ACCESSORS = 256;

/** A program's first kinds of data are likely its settings and its common records. */
let freeCopiesLeft = 8;
const kinds = new Map<string, DataKind>();
let remembered = 0;

/** Forgets all but the kinds that are making many handles, which would otherwise never keep their own code. */
function forgetKinds(): void {
  remembered = 0;
  for (const [signature, kind] of kinds) {
    if (kind.made - kind.madeBefore < HANDLES_TO_STAY || remembered + signature.length > MOST_KEPT) {
      kinds.delete(signature);
    } else remembered += signature.length + 64;
    kind.madeBefore = kind.made;
  }
}

onExpiry(() => remembered > MOST_KEPT && forgetKinds());

/** The kind of the data objects with `signature`. */
export function dataKind(signature: string, names: readonly string[]): Kind {
  let kind = kinds.get(signature);
  if (kind !== undefined) return kind;
  const isFree = freeCopiesLeft > 0 && names.length <= MOST_ACCESSORS && freeCopiesLeft-- > 0;
  kind = new DataKind(signature, names, isFree);
  if (remembered + signature.length > MOST_REMEMBERED) forgetKinds();
  remembered += signature.length + 64;
  kinds.set(signature, kind);
  return kind;
}

/** The brand of the handles that use the shared accessors, and those accessors, by the index of their field. */
let sharedBrand: Brand | undefined;
const sharedAccessors: PropertyDescriptor[] = [];

class DataKind implements Kind {
  readonly name = null;
  readonly prototype = Object.prototype;
  readonly layout: Layout;
  readonly signature: string;
  /** How many handles it has made, in all and when kinds were last forgotten. */
  made = 0;
  madeBefore = 0;
  #ownMaker: Maker | undefined;

  constructor(signature: string, names: readonly string[], hasOwnCode: boolean) {
    this.signature = signature;
    this.layout = new Layout(undefined, { names, brand: sharedBrand ??= createBrand(false) });
    this.#ownMaker = hasOwnCode ? makerWithOwnCode(names) : undefined;
  }

  make(cell: number, cohort: Cohort): object {
    const { names } = this.layout;
    if (++this.made === HANDLES_TO_EARN_CODE && names.length <= MOST_ACCESSORS) {
      this.#ownMaker ??= makerWithOwnCode(names);
    }
    return this.#ownMaker === undefined ? makeWithSharedCode(names, cell, cohort) : this.#ownMaker(cell, cohort);
  }
}

function makerWithOwnCode(names: readonly string[]): Maker {
  const plan = planHandles(Object.prototype, new Layout(undefined, { names }));
  return createMaker({
    ...plan,
    keys: [...plan.keys, INSPECT],
    descriptors: [...plan.descriptors, { value: inspectFields }],
  }, true);
}

/** All such handles begin alike, so the engine has one hidden class for each list of keys, however often it is met. */
function makeWithSharedCode(names: readonly string[], cell: number, cohort: Cohort): object {
  const handle = new sharedBrand!({}, cell, cohort);
  Object.defineProperty(handle, INSPECT, { value: inspectFields });
  Object.defineProperty(handle, PLACE, { value: cell >>> 2, writable: true });
  for (let index = 0; index < names.length; index++) {
    const accessor = index < MOST_ACCESSORS ? sharedAccessors[index] ??= accessorFor(index) : accessorFor(index);
    Object.defineProperty(handle, names[index], accessor);
  }
  return Object.preventExtensions(handle);
}

/** The accessors of the field at `index`, for any object with the shared brand that has that many. */
function accessorFor(index: number): PropertyDescriptor {
  return {
    enumerable: true,
    get(this: object): unknown {
      const slot = checkedCell(this, index) + 1 + index;
      let value: unknown = fieldViews.f64[slot];
      if (!(value as number > -(2 ** 1022))) value = handleAtHand(value as number) ?? load(this, slot);
      return value;
    },
    set(this: object, value: unknown): void {
      writeField(this, index, value);
    },
  };
}

function writeField(handle: object, index: number, value: unknown): void {
  const cell = checkedCell(handle, index);
  // As in a class's setter, this throws if `Object.freeze` has been called on the handle.
  (handle as Record<symbol, number>)[PLACE] = cell >>> 2;
  storeField(handle, cell, cell + 1 + index, value, kindOfHandle(handle).layout.names[index]);
}

function checkedCell(handle: object, index: number): number {
  const cell = sharedBrand!.cellOf(handle);
  if (cell !== 0 && index < fieldViews.i32[cell << 1] >>> COUNT_SHIFT) return cell;
  const message = `Cannot use a shared object's field on ${describeValue(handle)}: use it on the object itself`;
  throw withCode("ERR_INVALID_THIS", new TypeError(message));
}
