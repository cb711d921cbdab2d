/**
 * Native Sendable classes: loads addons that were built with this package's C headers.
 *
 * @module
 */

export { loadAddon } from "./src/native/load.ts";
export type { ModuleMeta } from "./src/objects/modules/expose.ts";
