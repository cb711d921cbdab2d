/**
 * Containers that all threads share: the `collections` namespace.
 *
 * @module
 */

export { type ConcatArray, SendableArray as Array } from "./array.ts";
export { SendableMap as Map } from "./map.ts";
export { SendableSet as Set } from "./set.ts";
