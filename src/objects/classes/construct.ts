/** Making a new instance of a class. */

import { allocateObject } from "../../heap/alloc/allocator.ts";
import { RESERVED } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { busyWord } from "../../heap/operation.ts";
import { enterToAllocate } from "../../heap/gc/policy.ts";
import { joinHeap } from "../../heap/threads/join.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { addMember, cohortOf } from "../handles/cohorts.ts";
import { notSendable, undeclared } from "../handles/field_errors.ts";
import { copyFields } from "../handles/fields.ts";
import { isHandle } from "../handles/handles.ts";
import { ADDRESS_KEY } from "../handles/hidden_state.ts";
import { assignShape, type ClassKind, kindOfClass } from "../handles/kinds.ts";
import { type AnyClass, Field } from "./layouts.ts";
import { encode, slotsFor } from "../handles/slots.ts";
import { isSendable } from "../handles/values.ts";

type Hidden = readonly number[] | undefined;

let lastKind: ClassKind | undefined;

/**
 * Returns the handle of a new object of `Class`, for its base constructor to return as `this`. All of the program's
 * code, in getters and in `field` defaults, runs first, so the object is whole from the moment it exists.
 *
 * @param hidden Raw values for a built-in class's slots, in place of its usual ones. The caller keeps them alive.
 */
export function construct(Class: AnyClass, initial?: unknown, hidden?: Hidden): object {
  if (lastKind?.class !== Class) {
    joinHeap();
    lastKind = kindOfClass(Class);
  }
  const kind = lastKind;
  const values = kind.layout.defaults.slice();
  if (initial !== undefined && initial !== null) overlay(kind, values, initial);
  let slots = values.length;
  for (let index = 0; index < values.length; index++) {
    let value = values[index];
    if (typeof value === "number") continue;
    if (value === kind.layout.defaults[index] && value instanceof Field) value = values[index] = value.create();
    if (typeof value === "string") slots += slotsFor(value);
    else if (!isSendable(value)) throw notSendable(kind.name!, kind.layout.names[index], value);
  }
  return allocateInstance(kind, values, slots, hidden);
}

function overlay(kind: ClassKind, values: unknown[], initial: unknown): void {
  if (typeof initial !== "object") {
    const message = `Cannot make ${kind.name} from ${describeValue(initial)}: ` +
      "pass an object of initial values, or give the class a constructor of its own";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const { layout } = kind;
  let next = 0;
  for (const name in initial) {
    // Initial values usually come in the order of their declaration.
    const index = next < values.length && layout.names[next] === name ? next : layout.indexOf(name);
    if (index >= 0) values[index] = (initial as Record<string, unknown>)[name];
    else if (name === ADDRESS_KEY && isHandle(initial)) return overlay(kind, values, copyFields(initial, {}));
    else if (Object.hasOwn(initial, name)) throw undeclared(kind.name!, name);
    next = index + 1;
  }
}

function allocateInstance(kind: ClassKind, values: unknown[], slots: number, hidden: Hidden): object {
  const { firstField, builtin } = kind.layout;
  enterToAllocate(slots);
  try {
    const cell = allocateObject(kind.shape || assignShape(kind), firstField - 1 + values.length);
    for (let offset = 1; offset < firstField; offset++) f64[cell + offset] = (hidden ?? builtin!.hidden)[offset - 1];
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      f64[cell + firstField + index] = typeof value === "number" && value > RESERVED ? value : encode(value);
    }
    const cohort = cohortOf(cell);
    const handle = kind.make(cell, cohort);
    addMember(cohort, cell, handle);
    return handle;
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}
