/**
 * ArkTS's `worker` namespace: threads that run a script of their own, share the heap, and can use the pool.
 *
 * @module
 */

export { ThreadWorker } from "./thread_worker.ts";
export * from "./types.ts";
export { workerPort } from "./worker_port.ts";
