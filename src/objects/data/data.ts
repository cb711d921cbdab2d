/**
 * Handles for data: objects that have fixed keys and no class. `key_paths.ts` makes their shapes.
 *
 * A handle inherits straight from `Object.prototype`, so that other code takes it for the plain object that it stands
 * for. All that the library needs of it is therefore in own properties.
 *
 * A program may meet a million shapes, so a kind starts cheap, with accessors that all data shares. Only the first few
 * kinds, and those that turn out to have many objects, get code of their own as classes do.
 */

import { RESERVED } from "../../heap/encoding.ts";
import { COUNT_SHIFT } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { onExpiry } from "../../heap/operation.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { kindOfHandle, storeField } from "../handles/fields.ts";
import { PLACE } from "../handles/handles.ts";
import { type Kind, planHandles } from "../handles/kinds.ts";
import { Layout } from "../classes/layouts.ts";
import { INSPECT, inspectFields } from "../handles/root_prototype.ts";
import { load } from "../handles/slots.ts";
import { type Brand, createBrand, createMaker, type HandlePlan, type Maker } from "../classes/templates.ts";

/** The total length of the signatures of the kinds to remember, and of those to keep past a collection. */
const MOST_REMEMBERED = 2 ** 17;
const MOST_KEPT = 2 ** 15;
/** The handles that a kind makes before it gets its own code, which costs about as much as that many do. */
const HANDLES_TO_EARN_CODE = 2000;
/** With more keys than this, an object is a dictionary, which no engine reads faster for having its own code. */
const MOST_ACCESSORS = 256;

/** A program's first kinds of data are likely its settings and its common records. */
let freeCopiesLeft = 8;
const kinds = new Map<string, Kind>();
let remembered = 0;

function forgetKinds(): void {
  kinds.clear();
  remembered = 0;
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
  #maker: Maker;
  /** How many more handles are made before the kind gets its own code, if it is waiting for that. */
  #untilOwnCode: number;

  constructor(signature: string, names: readonly string[], hasOwnCode: boolean) {
    this.signature = signature;
    this.layout = new Layout(undefined, { names, brand: sharedBrand ??= createBrand(false) });
    this.#maker = hasOwnCode ? makerWithOwnCode(names) : makerWithSharedCode(this.layout);
    this.#untilOwnCode = hasOwnCode || names.length > MOST_ACCESSORS ? 0 : HANDLES_TO_EARN_CODE;
  }

  make(...[cell, cohort]: Parameters<Maker>): object {
    if (this.#untilOwnCode > 0 && --this.#untilOwnCode === 0) this.#maker = makerWithOwnCode(this.layout.names);
    return this.#maker(cell, cohort);
  }
}

function makerWithOwnCode(names: readonly string[]): Maker {
  return createMaker(withInspect(planHandles(Object.prototype, new Layout(undefined, { names }))), true);
}

function makerWithSharedCode({ names, brands }: Layout): Maker {
  const descriptors = names.map((_, index) =>
    index < MOST_ACCESSORS ? sharedAccessors[index] ??= accessorFor(index) : accessorFor(index)
  );
  const plan = { prototype: Object.prototype, brands, keys: names, descriptors, placeKey: PLACE };
  return createMaker(withInspect(plan), false);
}

function withInspect(plan: HandlePlan): HandlePlan {
  return { ...plan, keys: [...plan.keys, INSPECT], descriptors: [...plan.descriptors, { value: inspectFields }] };
}

/** The accessors of the field at `index`, for any object with the shared brand that has that many. */
function accessorFor(index: number): PropertyDescriptor {
  return {
    enumerable: true,
    get(this: object): unknown {
      return readField(this, index);
    },
    set(this: object, value: unknown): void {
      writeField(this, index, value);
    },
  };
}

function readField(handle: object, index: number): unknown {
  const slot = checkedCell(handle, index) + 1 + index;
  const raw = f64[slot];
  return raw > RESERVED ? raw : load(handle, slot);
}

function writeField(handle: object, index: number, value: unknown): void {
  const cell = checkedCell(handle, index);
  // As in a class's setter, this throws if `Object.freeze` has been called on the handle.
  (handle as Record<symbol, number>)[PLACE] = cell >>> 2;
  storeField(handle, cell, cell + 1 + index, value, kindOfHandle(handle).layout.names[index]);
}

function checkedCell(handle: object, index: number): number {
  const cell = sharedBrand!.cellOf(handle);
  if (cell !== 0 && index < i32[cell << 1] >>> COUNT_SHIFT) return cell;
  const message = `Cannot use a shared object's field on ${describeValue(handle)}: use it on the object itself`;
  throw withCode("ERR_INVALID_THIS", new TypeError(message));
}
