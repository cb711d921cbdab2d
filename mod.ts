/**
 * Objects that threads share by reference, with locks, collections and a task pool, for Deno, Bun and Node.
 *
 * @module
 */

export * as collections from "./src/collections/namespace.ts";
export { collectGarbage, type HeapStats, heapStats } from "./src/heap/room.ts";
export { expose, type ModuleMeta } from "./src/objects/expose.ts";
export type { Field } from "./src/objects/layouts.ts";
export { field, Sendable } from "./src/objects/sendable.ts";
export type {
  ExtendedClass,
  FieldDefaults,
  FieldsOf,
  InitialValues,
  MakesSendable,
  SendableBase,
  SendableClass,
  SendableObject,
  SendablePrimitive,
  SendableValue,
} from "./src/objects/types.ts";
export { freeze, isFrozen, isSendable } from "./src/objects/values.ts";
export { BusinessError } from "./src/runtime/errors.ts";
export { isHostThread } from "./src/runtime/threads.ts";
export { type Configuration, configure } from "./src/configure.ts";
export { pack, type Ticket, unpack } from "./src/transfer/tickets.ts";
export type { LockGuard, SyncCallback } from "./src/sync/lock_guard.ts";
export { Mutex } from "./src/sync/mutex.ts";
export type { AsyncWaitOptions, WaitOptions } from "./src/sync/options.ts";
export { shared } from "./src/sync/shared.ts";
export { atomics, type FieldAtomics, type KeysHolding } from "./src/collections/atomics.ts";
export { Barrier } from "./src/sync/barrier.ts";
export { Condition } from "./src/sync/condition.ts";
export { RwLock } from "./src/sync/rw_lock.ts";
export { Semaphore } from "./src/sync/semaphore.ts";
export { Channel } from "./src/transfer/channel.ts";
export * as ArkTSUtils from "./src/collections/arkts_utils.ts";
export type { Plain, Shared, TypedArraysByName } from "./src/collections/conversion_types.ts";
export { toPlain } from "./src/collections/to_plain.ts";
export { toSendable } from "./src/collections/to_sendable.ts";
export type { ParallelOptions, TaskPriority } from "./src/parallel/options.ts";
export { type Parallel, parallel, type ParallelCalls } from "./src/parallel/parallel.ts";
export * as worker from "./src/worker/mod.ts";
export * as taskpool from "./src/taskpool/namespace.ts";
