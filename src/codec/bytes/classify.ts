/** Finds the category of an object that is not a plain object, an array or a Sendable, whatever its realm. @module */

import { types } from "node:util";
import { explainForeign } from "../../platform/version.ts";

/** A "host" object, in the web's sense, is one that only the runtime can clone. Nothing can clone an "opaque" one. */
export type Category =
  | "plain"
  | "map"
  | "set"
  | "date"
  | "regexp"
  | "wrapper"
  | "buffer"
  | "error"
  | "host"
  | "opaque";

/** Prototypes of ordinary classes, whose instances need none of the tests below. */
const ordinary = new WeakSet<object>();

/** Returns the category of an object that is not a proxy, an array or a view. */
export function classify(value: object): Category {
  const prototype = Object.getPrototypeOf(value);
  if (ordinary.has(prototype)) return "plain";
  if (types.isDate(value)) return "date";
  if (types.isMap(value)) return "map";
  if (types.isSet(value)) return "set";
  if (types.isArrayBuffer(value)) return "buffer";
  if (types.isSharedArrayBuffer(value)) return "host";
  if (types.isNativeError(value) || value instanceof Error) return "error";
  if (types.isRegExp(value)) return "regexp";
  if (types.isBoxedPrimitive(value)) return types.isSymbolObject(value) ? "opaque" : "wrapper";
  if (types.isPromise(value) || types.isModuleNamespaceObject(value)) return "opaque";
  if (prototype === null) return "plain";
  if (explainForeign(value) !== undefined) return "opaque";
  return classifyInstance(value, prototype);
}

/** No runtime lists its host classes, so this asks `structuredClone` about any object that might belong to one. */
function classifyInstance(value: object, prototype: object): Category {
  const isBuiltIn = hasBuiltInTag(prototype);
  const isEmpty = Object.keys(value).length === 0;
  if (isBuiltIn || isEmpty) {
    try {
      // The clone may be of another realm than this code, as under Jest, so any realm's Object.prototype counts.
      if (Object.getPrototypeOf(Object.getPrototypeOf(structuredClone(value))) !== null) return "host";
    } catch {
      return "opaque";
    }
    // Some runtimes turn a URL or an AbortSignal into {}. All that it held would be lost without a word.
    if (isBuiltIn) return isEmpty ? "opaque" : "plain";
  }
  // Every built-in of another realm inherits from that realm's Object.prototype; some do so directly.
  if (Object.getPrototypeOf(prototype) !== null) ordinary.add(prototype);
  return "plain";
}

/** Built-in classes have a read-only `Symbol.toStringTag`. Classes in programs use a getter or a field. */
function hasBuiltInTag(prototype: object | null): boolean {
  for (; prototype !== null && !types.isProxy(prototype); prototype = Object.getPrototypeOf(prototype)) {
    if (Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.writable === false) return true;
  }
  return false;
}

/** Returns the name of an object's class, for error messages. */
export function className(value: object): string {
  try {
    const name = value.constructor?.name;
    return typeof name === "string" && name !== "" ? name : Object.prototype.toString.call(value).slice(8, -1);
  } catch {
    return "Object";
  }
}
