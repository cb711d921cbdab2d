// Everything that ArkTS's modules export here. `modules.ts` says which module has what.
export { ArkTSUtils, BusinessError, collections } from "../../../mod.ts";
export { Priority, ThreadWorkerPriority } from "../worker/types.ts";
export { HashMap, HashSet } from "./containers.ts";
export * as emitter from "./emitter.ts";
export * as errorManager from "./error_manager.ts";
export * as hilog from "./hilog.ts";
export * as JSON from "./json.ts";
export * as taskpool from "./taskpool.ts";
export * as util from "./util.ts";
export * as worker from "./worker.ts";
