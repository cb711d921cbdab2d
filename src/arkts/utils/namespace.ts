/**
 * ArkTS's helpers for shared data: the `ArkTSUtils` namespace.
 *
 * @module
 */

import { isSendable as canBeShared } from "../../objects/handles/values.ts";

export * as locks from "../locks/namespace.ts";
export * as ASON from "./ason.ts";
export { SendableLruCache } from "../../collections/map/lru_cache.ts";

/** Whether a field can hold `value`. As on ArkTS, it is false unless there is exactly one argument. */
export function isSendable(value: unknown): boolean {
  return arguments.length === 1 && canBeShared(value);
}
