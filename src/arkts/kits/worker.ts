/**
 * The `worker` namespace as ArkTS source gets it, with ArkTS's other names for the same things.
 *
 * @module
 */

export * from "../worker/namespace.ts";
export {
  ThreadWorker as RestrictedWorker,
  ThreadWorker as Worker,
  workerPort as parentPort,
} from "../worker/namespace.ts";
