// On ArkTS a Sendable's fields are its own properties. Here they are accessors on its prototype, so compiled code calls
// these in place of `Object`'s functions. For any other value they are `Object`'s.
import { SendableArray } from "../../collections/array/array.ts";
import { kindOfHandle } from "../../objects/handles/fields.ts";
import { isHandle } from "../../objects/handles/handles.ts";
import { freeze, isFrozen } from "../../objects/handles/values.ts";
import type { REFLECTION } from "../kits/modules.ts";

type Bag = Record<string, unknown>;

function keysOf(handle: object): string[] {
  const own = handle instanceof SendableArray ? Array.from(handle.keys(), String) : Object.keys(handle);
  return [...own, ...kindOfHandle(handle).layout.names];
}

function entriesOf(handle: object): [string, unknown][] {
  return keysOf(handle).map((key) => [key, (handle as Bag)[key]]);
}

/** The functions of `Object` that compiled code replaces. */
export const reflection: Record<typeof REFLECTION[number], (value: object, ...rest: never[]) => unknown> = {
  keys: (value) => isHandle(value) ? keysOf(value) : Object.keys(value),
  values: (value) => isHandle(value) ? entriesOf(value).map(([, each]) => each) : Object.values(value),
  entries: (value) => isHandle(value) ? entriesOf(value) : Object.entries(value),
  getOwnPropertyNames: (value) => isHandle(value) ? keysOf(value) : Object.getOwnPropertyNames(value),
  hasOwn: (value, key: string) => Object.hasOwn(value, key) || (isHandle(value) && keysOf(value).includes(String(key))),
  assign: (target, ...sources) =>
    Object.assign(
      target,
      ...sources.map((source) => isHandle(source) ? Object.fromEntries(entriesOf(source)) : source),
    ),
  freeze: (value) => isHandle(value) ? freeze(value as never) : Object.freeze(value),
  isFrozen: (value) => isHandle(value) ? isFrozen(value) : Object.isFrozen(value),
  isSealed: (value) => isHandle(value) || Object.isSealed(value),
  isExtensible: (value) => !isHandle(value) && Object.isExtensible(value),
};
