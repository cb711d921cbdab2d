/**
 * What `@kit.ArkTS` and ArkTS's other modules resolve to.
 *
 * @module
 */

export * from "./src/arkts/kits/kits.ts";
export { compilerSupport } from "./src/arkts/support/support.ts";
