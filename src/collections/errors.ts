/** The errors of the collections. Each begins with ArkTS's words for the same mistake, where it has any. */

import { remedyFor } from "../objects/handles/field_errors.ts";
import { classNameOf } from "../objects/handles/fields.ts";
import { type BusinessError, type CodedError, describeValue, withCode } from "../platform/errors.ts";
import { failure } from "./codes.ts";

/** An argument is of the wrong type, or is missing. */
export function badParameter(message: string): BusinessError {
  return failure("badParameter", message);
}

/** An array was given a value that no slot can hold. */
export function badElement(value: unknown): BusinessError {
  return badParameter(`Parameter error.${onlySendable(value)}`);
}

/** A map or a set was given a key or value that no slot can hold. */
export function badEntry(value: unknown): BusinessError {
  return badParameter(`Parameter error. ${onlySendable(value)}`);
}

function onlySendable(value: unknown): string {
  return `Only accept sendable value. A shared collection cannot hold ${describeValue(value)}. ${remedyFor(value)}`;
}

/** A method was called on something other than an instance of `className`. */
export function unbound(method: string, className: string, receiver: unknown): BusinessError {
  const message = `The ${method} method cannot be bound. It was called on ${describeValue(receiver)}: ` +
    `call it on a collections.${className}`;
  return failure("wrongReceiver", message);
}

/** A class was called like a function. */
export function calledWithoutNew(className: string): BusinessError {
  const name = /\dArray|Clamped/.test(className)
    ? "ArkTS TypedArray"
    : className === "BitVector"
    ? className
    : `ArkTS ${className}`;
  return failure(
    "calledWithoutNew",
    `The ${name}'s constructor cannot be directly invoked. Write new collections.${className}(...)`,
  );
}

/** An element was written outside an array. */
export function badIndex(index: unknown, length: number): BusinessError {
  const message = `The value of index is out of range. Cannot write at ${String(index)} in an array of length ` +
    `${length}: grow it with push() or extendTo() first`;
  return failure("outOfRange", message);
}

/** `with` was given an index outside its array. */
export function noSuchElement(index: unknown, length: number): CodedError {
  const message = `Cannot replace the element at ${
    String(index)
  }: the array's length is ${length}. Pass a smaller index`;
  return withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}

/** Throws unless `callback` is a function. `words` are ArkTS's. */
export function checkCallable(callback: unknown, words: string): void {
  if (typeof callback === "function") return;
  throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(`${words} Pass a function, not ${describeValue(callback)}`));
}

/** A collection was changed by its own callback. */
export function changedInCallback(collection: object): BusinessError {
  const message = `Concurrent modification exception: this ${classNameOf(collection)} cannot be changed inside its ` +
    "own callback. Change it afterwards, or loop with for...of";
  return failure("concurrentChange", message);
}

/** A call that runs callbacks and then writes was overtaken by other threads every time. */
export function keptChanging(method: string): BusinessError {
  const message = `Concurrent modification exception: other threads kept changing the array, so ${method}() could ` +
    "not finish, and has changed nothing. Have all its writers hold one Mutex";
  return failure("concurrentChange", message);
}

/** A frozen collection was written to. */
export function frozenCollection(collection: object): CodedError {
  const message = `Cannot change this ${classNameOf(collection)}: it is frozen. Change a copy instead`;
  return withCode("ERR_FROZEN", new TypeError(message));
}

/** An offset or a length does not suit a buffer or a typed array. */
export function outOfBuffer(message: string): CodedError {
  return withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}
