/** Defining a new handle's own properties, which is most of what a handle costs unless it is lean. */

import { type Definer, quickestDefiner } from "../../platform/engine/definer.ts";
import type { HandlePlan } from "./templates.ts";

/** A kind turns to the quickest definer after this many handles, which cost about as much as getting that may. */
const HANDLES_TO_EARN_DEFINER = 5000;

/** Gives the handle of `cell` its properties. */
export type PropertyAdder = (handle: object, cell: number) => void;

/** Returns what defines the `keys` and the `placeKey` of `plan`, if it has any. */
export function propertyAdder({ keys, descriptors, placeKey }: HandlePlan): PropertyAdder | undefined {
  if (keys.length === 0 && placeKey === undefined) return undefined;
  let define: Definer["define"] = Object.defineProperty;
  let place: PropertyDescriptor = { value: 0, writable: true };
  let made = 0;
  return (handle, cell) => {
    if (made < HANDLES_TO_EARN_DEFINER && ++made === HANDLES_TO_EARN_DEFINER) {
      const definer = quickestDefiner();
      const adopt = (descriptor: PropertyDescriptor) => Object.setPrototypeOf({ ...descriptor }, definer.prototype);
      [define, place, descriptors] = [definer.define, adopt(place), descriptors.map(adopt)];
    }
    // One call for each property is faster than `defineProperties`, on every engine.
    for (let index = 0; index < keys.length; index++) define(handle, keys[index], descriptors[index]);
    if (placeKey === undefined) return;
    place.value = cell >>> 2;
    define(handle, placeKey, place);
  };
}
