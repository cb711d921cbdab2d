/** Making a new instance of a class. */

import { allocateObject } from "../../heap/alloc/allocator.ts";
import { RAW_HOLE } from "../../heap/encoding.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { f64, fieldViews } from "../../heap/memory.ts";
import { joinHeap } from "../../heap/threads/join.ts";
import { specialize } from "../../platform/engine/specialize.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { addMember, cohortOf } from "../handles/cohorts.ts";
import { notSendable, undeclared } from "../handles/field_errors.ts";
import { isHandle } from "../handles/handles.ts";
import { ADDRESS_KEY, SHARED_KEY } from "../handles/hidden_state.ts";
import { assignShape, type ClassKind, kindOfClass } from "../handles/kinds.ts";
import { encodeAtHand, NEEDS_CELL, store } from "../handles/slots.ts";
import { type AnyClass, Field } from "./layouts.ts";
import { LARGEST_STOCKED, Stock } from "./stock.ts";

/** Makes an instance of one class. Its arguments are those of `construct`. */
export type Constructor = (initial: unknown, hidden: readonly number[] | undefined) => object;

/** After this many instances, a class gets a stock and its own copy of the constructor's code, which cost as much. */
const INSTANCES_TO_EARN_CODE = 200;

let lastKind: ClassKind | undefined;

/**
 * Returns the handle of a new object of `Class`, for its base constructor to return as `this`. The object is made
 * blank, and its fields are then stored one by one. No code of the program's can reach it until it is whole.
 *
 * @param hidden Raw values for the slots of a built-in class that has `create`. The caller keeps them alive.
 */
export function construct(Class: AnyClass, initial?: unknown, hidden?: readonly number[]): object {
  if (lastKind?.class !== Class) lastKind = kindToConstruct(Class);
  return lastKind.construct!(initial, hidden);
}

/** The kind of `Class`, with its `construct` set. */
export function kindToConstruct(Class: AnyClass): ClassKind {
  joinHeap();
  const kind = kindOfClass(Class);
  kind.construct ??= firstConstructor(kind);
  return kind;
}

function firstConstructor(kind: ClassKind): Constructor {
  const { builtin, defaults, isLean } = kind.layout;
  const blank = [...builtin?.hidden ?? [], ...defaults.map(blankField)];
  const late = [...defaults.keys()].filter((index) => blankField(defaults[index]) === RAW_HOLE);
  const allocate = (raws = blank): number => allocateWith(kind, raws);
  const makeBlank = (hidden: readonly number[] | undefined): object =>
    allocating(blank.length, () => {
      const cell = allocate(hidden && [...hidden, ...blank.slice(hidden.length)]);
      const cohort = cohortOf(cell);
      const handle = kind.make(cell, cohort);
      addMember(cohort, cell, handle, isLean);
      return handle;
    });
  const scope = {
    views: fieldViews,
    hole: RAW_HOLE,
    late,
    makeBlank,
    cohortOf,
    badInitial,
    indexOfInitial,
    storeInitial,
  };
  const shared = constructorTemplate(kind, scope, undefined);
  let made = 0;
  return (initial, hidden) => {
    if (++made === INSTANCES_TO_EARN_CODE) {
      // A handle that `create` makes needs an operation in any case.
      const isStocked = builtin?.create === undefined && blank.length < LARGEST_STOCKED;
      const stock = isStocked ? new Stock(allocate, 1 + blank.length, isLean) : undefined;
      kind.construct = specialize(constructorTemplate)(kind, scope, stock);
    }
    return shared(initial, hidden);
  };
}

/** The raw value that a field begins with: its default, or `RAW_HOLE` if that has to be made for each instance. */
function blankField(value: unknown): number {
  const raw = Object(value) === value ? NEEDS_CELL : encodeAtHand(value);
  return raw === NEEDS_CELL ? RAW_HOLE : raw;
}

/** Returns a cell of `kind` that holds `raws`. In an operation. */
function allocateWith(kind: ClassKind, raws: readonly number[]): number {
  const cell = allocateObject(kind.shape || assignShape(kind), raws.length);
  for (let index = 0; index < raws.length; index++) f64[cell + 1 + index] = raws[index];
  return cell;
}

/** What the template needs from this module's scope. */
interface Scope {
  views: typeof fieldViews;
  hole: number;
  /** The indexes of the fields that begin as a `hole`. */
  late: readonly number[];
  makeBlank(hidden: readonly number[] | undefined): object;
  cohortOf: typeof cohortOf;
  badInitial: typeof badInitial;
  indexOfInitial: typeof indexOfInitial;
  storeInitial: typeof storeInitial;
}

/** This is copied as text, as the functions of `templates.ts` are, so it spells out `RESERVED` (-2^1022). */
function constructorTemplate(kind: ClassKind, scope: Scope, stock: Stock | undefined): Constructor {
  const { views, hole, late, makeBlank, cohortOf, badInitial, indexOfInitial, storeInitial } = scope;
  const { make, layout: { names, defaults, firstField, brands: [{ cellOf }] } } = kind;
  const [count, lateCount] = [names.length, late.length];
  return (initial, hidden) => {
    let handle: object, cell: number;
    if (stock === undefined) cell = cellOf(handle = makeBlank(hidden));
    else {
      const cohort = cohortOf(cell = stock.take());
      handle = cohort[(cell >>> 2) & 63] = make(cell, cohort);
    }

    const first = cell + firstField;
    if (initial !== undefined && initial !== null) {
      if (typeof initial !== "object") throw badInitial(kind, initial);
      // Initial values usually come in the order of their declaration.
      let next = 0;
      for (const name in initial) {
        const index = next < count && name === names[next] ? next : indexOfInitial(kind, initial, name);
        next = index + 1;
        if (index < 0) continue;
        const value = (initial as Record<string, unknown>)[name];
        if (typeof value === "number" && value > -(2 ** 1022)) views.f64[first + index] = value;
        else storeInitial(kind, handle, first, index, value);
      }
    }
    for (let at = 0; at < lateCount; at++) {
      const index = late[at];
      if (views.f64[first + index] === hole) storeInitial(kind, handle, first, index, defaults[index]);
    }
    return handle;
  };
}

function badInitial(kind: ClassKind, initial: unknown): Error {
  const message = `Cannot make ${kind.name} from ${describeValue(initial)}: ` +
    "pass an object of initial values, or give the class a constructor of its own";
  return withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/** The index of the field that the property `name` of `initial` is for, or -1 if that is to be passed over. */
function indexOfInitial(kind: ClassKind, initial: object, name: string): number {
  const index = kind.layout.indexOf(name);
  if (index >= 0 || name === ADDRESS_KEY || name === SHARED_KEY) return index;
  // What an ordinary object inherits is no value of its own. A lean object's fields are all inherited.
  if (Object.hasOwn(initial, name) || isHandle(initial)) throw undeclared(kind.name!, name);
  return -1;
}

/** Stores `value`, or what it makes if it is the field's default, in the field at `index` from the slot `first`. */
function storeInitial(kind: ClassKind, handle: object, first: number, index: number, value: unknown): void {
  const made = value === kind.layout.defaults[index] && value instanceof Field ? value.create() : value;
  if (!store(handle, first + index, made)) throw notSendable(kind.name!, kind.layout.names[index], made);
}
