/** Finds out whether an array has named properties, without making a string of every index. @module */

import { isDeepStrictEqual } from "node:util";
import { RUNTIME } from "../runtime.ts";

const SHORT = 32;

/** On JavaScriptCore, listing keys or values costs ten times what comparing with a bare copy does. */
const comparesFaster = RUNTIME === "bun" && !isDeepStrictEqual(Object.assign([0], { named: 0 }), [0]);

/** False only if `array`, which has no holes, has no enumerable properties but its elements. */
export function mayHaveNamedKeys(array: unknown[]): boolean {
  if (array.length < SHORT || array.constructor !== Array) return Object.keys(array).length !== array.length;
  return comparesFaster ? !isDeepStrictEqual(array, array.slice()) : Object.values(array).length !== array.length;
}
