/** The errors of writing to an object. Each begins with ArkTS's words for the same mistake. */

import { type CodedError, describeValue, withCode } from "../../platform/errors.ts";
import { explainForeign } from "../../platform/version.ts";

/** What to do with a value that is not Sendable. */
export function remedyFor(value: unknown): string {
  if (typeof value === "function") return "Name the function in expose(import.meta, { ... }) first";
  if (typeof value === "symbol") return "Use a string instead";
  if (value instanceof Date) return "Store its getTime() instead";
  if (Array.isArray(value)) return "Use a collections.Array, or convert it with toSendable()";
  return explainForeign(value) ??
    "Use a class that extends Sendable({ ... }) or one of the collections, or convert it with toSendable()";
}

/** A field was given a value that no slot can hold. */
export function notSendable(className: string, name: string, value: unknown): CodedError {
  const message = `Cannot set sendable property with mismatched type: ${className}.${name} cannot hold ` +
    `${describeValue(value)}, which is not Sendable. ${remedyFor(value)}`;
  return withCode("ERR_NOT_SENDABLE", new TypeError(message));
}

/** A property that is not a field was assigned. */
export function undeclared(className: string, key: string | symbol): CodedError {
  const name = String(key);
  const message = `Cannot add property "${name}" in prevent extensions: ${className} has no field ${name}, and ` +
    `a Sendable's fields are fixed. Declare it in Sendable({ ${name}: ... }), or use a collections.Map`;
  return withCode("ERR_UNDECLARED_FIELD", new TypeError(message));
}

/** A frozen object was written to. */
export function frozen(className: string, name: string): CodedError {
  const message = `Cannot assign to read only property '${name}': this ${className} is frozen. Change a copy instead`;
  return withCode("ERR_FROZEN", new TypeError(message));
}
