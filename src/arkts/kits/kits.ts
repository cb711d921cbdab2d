// Everything that ArkTS's modules export here. `modules.ts` says which module has what.
export { ArkTSUtils, BusinessError, collections, taskpool, worker } from "../../../mod.ts";
export { HashMap, HashSet } from "./containers.ts";
export * as errorManager from "./error_manager.ts";
export * as hilog from "./hilog.ts";
export * as JSON from "./json.ts";
