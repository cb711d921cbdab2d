/** The quickest way to call `Object.defineProperty` many times with the same descriptors. */

import { builtinModule, RUNTIME } from "../runtime.ts";

/** An `Object.defineProperty`, and the prototype of the descriptors that it reads fastest. */
export interface Definer {
  readonly define: (target: object, key: PropertyKey, descriptor: PropertyDescriptor) => unknown;
  readonly prototype: object | null;
}

let quickest: Definer | undefined;

/**
 * V8 reads a descriptor twice as fast if it inherits from an `Object.prototype` that has never been changed. Deno
 * changes its own, so there the function comes from a new context, which takes a few milliseconds to make. Bun's engine
 * is quickest with no prototype to search.
 */
export function quickestDefiner(): Definer {
  if (quickest !== undefined) return quickest;
  const { defineProperty, prototype }: ObjectConstructor = RUNTIME === "deno"
    ? builtinModule<typeof import("node:vm")>("node:vm").runInNewContext("Object")
    : Object;
  return quickest = { define: defineProperty, prototype: RUNTIME === "bun" ? null : prototype };
}
