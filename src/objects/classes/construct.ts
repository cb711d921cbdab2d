/** Making a new instance of a class. */

import { allocateObject } from "../../heap/alloc/allocator.ts";
import { enterToAllocate } from "../../heap/gc/policy.ts";
import { fieldViews } from "../../heap/memory.ts";
import { busyWord } from "../../heap/operation.ts";
import { joinHeap } from "../../heap/threads/join.ts";
import { specialize } from "../../platform/engine/specialize.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { addMember, cohortOf } from "../handles/cohorts.ts";
import { notSendable, undeclared } from "../handles/field_errors.ts";
import { isHandle } from "../handles/handles.ts";
import { ADDRESS_KEY, SHARED_KEY } from "../handles/hidden_state.ts";
import { assignShape, type ClassKind, kindOfClass } from "../handles/kinds.ts";
import { encode, slotsFor } from "../handles/slots.ts";
import { isSendable } from "../handles/values.ts";
import { type AnyClass, Field } from "./layouts.ts";

/** Makes an instance of one class. Its arguments are those of `construct`. */
export type Constructor = (initial: unknown, hidden: readonly number[] | undefined) => object;

/** A class gets its own copy of the constructor's code after this many instances, which cost about as much as that. */
const INSTANCES_TO_EARN_CODE = 200;

let lastKind: ClassKind | undefined;

/**
 * Returns the handle of a new object of `Class`, for its base constructor to return as `this`. All of the program's
 * code, in getters and in `field` defaults, runs first, so the object is whole from the moment it exists.
 *
 * @param hidden Raw values for a built-in class's slots, in place of its usual ones. The caller keeps them alive.
 */
export function construct(Class: AnyClass, initial?: unknown, hidden?: readonly number[]): object {
  if (lastKind?.class !== Class) {
    joinHeap();
    lastKind = kindOfClass(Class);
  }
  return (lastKind.construct ??= firstConstructor(lastKind))(initial, hidden);
}

function firstConstructor(kind: ClassKind): Constructor {
  const shared = constructorTemplate(kind, helpers());
  let made = 0;
  return (initial, hidden) => {
    if (++made === INSTANCES_TO_EARN_CODE) kind.construct = specialize(constructorTemplate)(kind, helpers());
    return shared(initial, hidden);
  };
}

/** What the template needs from this module's scope. */
function helpers() {
  const heap = { views: fieldViews, isOrdered: STORES_ARE_ORDERED, begin, allocateObject, encode, slotsFor };
  return { ...heap, assignShape, cohortOf, addMember, badInitial, indexOfInitial, checkValue };
}

/** This is copied as text, as the functions of `templates.ts` are, so it spells out `RESERVED` (-2^1022). */
function constructorTemplate(kind: ClassKind, scope: ReturnType<typeof helpers>): Constructor {
  const { views, isOrdered, begin, allocateObject, encode, slotsFor } = scope;
  const { assignShape, cohortOf, addMember, badInitial, indexOfInitial, checkValue } = scope;
  const { make, layout: { names, defaults, firstField, builtin, isLean } } = kind;
  const count = names.length;
  return (initial, hidden) => {
    const values = new Array(count);
    for (let index = 0; index < count; index++) values[index] = defaults[index];
    if (initial !== undefined && initial !== null) {
      if (typeof initial !== "object") throw badInitial(kind, initial);
      // Initial values usually come in the order of their declaration.
      let next = 0;
      for (const name in initial) {
        const index = next < count && name === names[next] ? next : indexOfInitial(kind, initial, name);
        if (index >= 0) values[index] = (initial as Record<string, unknown>)[name];
        next = index + 1;
      }
    }

    let slots = count;
    for (let index = 0; index < count; index++) {
      if (typeof values[index] !== "number") slots += slotsFor(values[index] = checkValue(kind, index, values[index]));
    }

    const busyWord = begin(slots);
    try {
      const cell = allocateObject(kind.shape || assignShape(kind), firstField - 1 + count);
      // Getting the cohort also makes the views cover the cell.
      const cohort = cohortOf(cell);
      for (let at = 1; at < firstField; at++) views.f64[cell + at] = (hidden ?? builtin!.hidden)[at - 1];
      for (let index = 0; index < count; index++) {
        const value = values[index];
        views.f64[cell + firstField + index] = typeof value === "number" && value > -(2 ** 1022)
          ? value
          : encode(value);
      }
      const handle = make(cell, cohort);
      addMember(cohort, cell, handle, isLean);
      return handle;
    } finally {
      if (isOrdered) views.i32[busyWord] = 0;
      else Atomics.store(views.i32, busyWord, 0);
    }
  };
}

/** Begins a heap operation that allocates `slots`, and returns the word to clear in order to end it. */
function begin(slots: number): number {
  enterToAllocate(slots);
  return busyWord;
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

/** Returns `value` for the field at `index`, or what it makes if it is the field's default. Throws if not Sendable. */
function checkValue({ name, layout }: ClassKind, index: number, value: unknown): unknown {
  const made = value === layout.defaults[index] && value instanceof Field ? value.create() : value;
  if (typeof made === "string" || isSendable(made)) return made;
  throw notSendable(name!, layout.names[index], made);
}
