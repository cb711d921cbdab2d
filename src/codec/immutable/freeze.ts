/**
 * Freezing what `Object.freeze` alone does not: Dates, Maps, Sets and RegExps.
 *
 * Each gets hidden methods of its own that throw, in front of those that would change it. It keeps its prototype, so
 * it still is an ordinary Date or Map to deep comparisons and to `structuredClone`.
 */

import { withCode } from "../../platform/errors.ts";

type Refusals = readonly (readonly [name: string, descriptor: PropertyDescriptor])[];

let refusals: Map<object, Refusals> | undefined;

function refusalsOf(Class: { name: string; prototype: object }, writes: RegExp): [object, Refusals] {
  const names = Object.getOwnPropertyNames(Class.prototype).filter((name) => writes.test(name));
  const refuse = (name: string) => (): never => {
    const message = `Cannot call ${name}() on this ${Class.name}: it is part of an immutable. Change a copy instead`;
    throw withCode("ERR_FROZEN", new TypeError(message));
  };
  return [Class.prototype, names.map((name) => [name, { value: refuse(name) }])];
}

/** Makes every write to `object` throw, except to a RegExp's `lastIndex`, without which it could not match. */
export function freezeFully(object: object): void {
  refusals ??= new Map([
    refusalsOf(Date, /^set/),
    refusalsOf(Map, /^(set|delete|clear|getOrInsert.*)$/),
    refusalsOf(Set, /^(add|delete|clear)$/),
    refusalsOf(RegExp, /^compile$/),
  ]);
  const prototype = Object.getPrototypeOf(object);
  for (const [name, descriptor] of refusals.get(prototype) ?? []) Object.defineProperty(object, name, descriptor);
  if (prototype === RegExp.prototype) Object.seal(object);
  else Object.freeze(object);
}
