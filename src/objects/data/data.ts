/**
 * Handles for data: objects that have fixed keys and no class. `key_paths.ts` makes their shapes.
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
import { CELL_READER, PLACE } from "../handles/handles.ts";
import { createKind, type Kind } from "../handles/kinds.ts";
import { Layout } from "../classes/layouts.ts";
import { ROOT_PROTOTYPE } from "../handles/root_prototype.ts";
import { load } from "../handles/slots.ts";
import { createBrand, type Maker } from "../classes/templates.ts";

/** The total length of the signatures of the kinds to remember, and of those to keep past a collection. */
const MOST_REMEMBERED = 2 ** 17;
const MOST_KEPT = 2 ** 15;
/** The handles that a kind makes before it gets its own code, which costs about as much as that many do. */
const HANDLES_TO_EARN_CODE = 2000;
/** With more keys than this, an object is a dictionary, and defining an accessor for each would not pay. */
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
  kind = isFree ? kindWithOwnCode(names) : new CheapKind(signature, names);
  if (remembered + signature.length > MOST_REMEMBERED) forgetKinds();
  remembered += signature.length + 64;
  kinds.set(signature, kind);
  return kind;
}

function kindWithOwnCode(names: readonly string[]): Kind {
  const prototype = Object.create(ROOT_PROTOTYPE);
  return createKind(null, prototype, new Layout(prototype, { names }), true);
}

const SharedBrand = createBrand(false);
const DATA_PROTOTYPE: object = Object.create(ROOT_PROTOTYPE, { [CELL_READER]: { value: SharedBrand.cellOf } });
const accessors: PropertyDescriptor[] = [];

class CheapKind implements Kind {
  readonly name = null;
  readonly layout: Layout;
  readonly prototype: object;
  readonly signature: string;
  #made = 0;
  #ownMaker: Maker | undefined;

  constructor(signature: string, names: readonly string[]) {
    this.signature = signature;
    this.prototype = Object.create(names.length > MOST_ACCESSORS ? dictionary(this) : DATA_PROTOTYPE);
    this.layout = new Layout(undefined, { names, brand: SharedBrand });
    if (names.length > MOST_ACCESSORS) return;
    for (let index = 0; index < names.length; index++) {
      Object.defineProperty(this.prototype, names[index], accessors[index] ??= accessorFor(index));
    }
  }

  make(...[cell, cohort]: Parameters<Maker>): object {
    if (this.#ownMaker !== undefined) return this.#ownMaker(cell, cohort);
    const { names } = this.layout;
    if (++this.#made === HANDLES_TO_EARN_CODE && names.length <= MOST_ACCESSORS) {
      this.#ownMaker = kindWithOwnCode(names).make;
    }
    const handle = new SharedBrand(Object.create(this.prototype), cell, cohort) as Record<symbol, number>;
    handle[PLACE] = cell >>> 2;
    return handle;
  }
}

/** The accessors of the field at `index`, for any object of a cheap kind that has that many. */
function accessorFor(index: number): PropertyDescriptor {
  return {
    enumerable: true,
    configurable: false,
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
  storeField(handle, cell, cell + 1 + index, value, kindOfHandle(handle).layout.names[index]);
}

function checkedCell(handle: object, index: number): number {
  const cell = SharedBrand.cellOf(handle);
  if (cell !== 0 && index < i32[cell << 1] >>> COUNT_SHIFT) return cell;
  const message = `Cannot use a shared object's field on ${describeValue(handle)}: use it on the object itself`;
  throw withCode("ERR_INVALID_THIS", new TypeError(message));
}

/** A prototype that has the fields of `kind` without defining them. */
function dictionary(kind: Kind): object {
  const indexOf = (key: string | symbol): number => typeof key === "string" ? kind.layout.indexOf(key) : -1;
  return new Proxy(Object.create(DATA_PROTOTYPE), {
    get: (target, key, handle) => indexOf(key) < 0 ? Reflect.get(target, key, handle) : readField(handle, indexOf(key)),
    set(target, key, value, handle): boolean {
      if (indexOf(key) < 0) return Reflect.set(target, key, value, handle);
      writeField(handle, indexOf(key), value);
      return true;
    },
    has: (target, key) => indexOf(key) >= 0 || key in target,
    ownKeys: () => kind.layout.names,
    getOwnPropertyDescriptor: (_, key) =>
      indexOf(key) < 0 ? undefined : { ...accessorFor(indexOf(key)), configurable: true },
  });
}
