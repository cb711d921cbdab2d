/**
 * Objects that threads share by reference, with locks, collections and a task pool, for Deno, Bun and Node.
 *
 * @module
 */

export * as collections from "./src/collections/namespace.ts";
export { collectGarbage, type HeapStats, heapStats } from "./src/heap/gc/policy.ts";
export { expose, type ModuleMeta } from "./src/objects/modules/expose.ts";
export type { Field } from "./src/objects/classes/layouts.ts";
export { field, Sendable, type SendableDeclaration, type SendableFunction } from "./src/objects/classes/sendable.ts";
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
} from "./src/objects/classes/types.ts";
export { freeze, isFrozen, isSendable } from "./src/objects/handles/values.ts";
export { BusinessError } from "./src/platform/errors.ts";
export { isHostThread } from "./src/platform/threads/threads.ts";
export { type Configuration, configure } from "./src/configure.ts";
export { immutable } from "./src/codec/immutable/immutable.ts";
export type { Immutable } from "./src/codec/immutable/types.ts";
export { pack, type Ticket, unpack } from "./src/codec/tickets.ts";
export type { LockGuard, SyncCallback } from "./src/sync/locks/lock_guard.ts";
export { Mutex } from "./src/sync/locks/mutex.ts";
export type { AsyncWaitOptions, WaitOptions } from "./src/sync/core/options.ts";
export { shared } from "./src/sync/shared.ts";
export { atomics, type FieldAtomics, type KeysHolding } from "./src/objects/atomics.ts";
export { Barrier } from "./src/sync/locks/barrier.ts";
export { Condition } from "./src/sync/locks/condition.ts";
export { RwLock } from "./src/sync/locks/rw_lock.ts";
export { Semaphore } from "./src/sync/locks/semaphore.ts";
export { Channel } from "./src/channel/channel.ts";
export * as ArkTSUtils from "./src/arkts/utils/namespace.ts";
export type { Plain, Shared, TypedArraysByName } from "./src/convert/types.ts";
export { toPlain } from "./src/convert/to_plain.ts";
export { toSendable } from "./src/convert/to_sendable.ts";
export type { ParallelOptions, TaskPriority } from "./src/parallel/options.ts";
export type { Reduction } from "./src/parallel/reduce.ts";
export { type Parallel, parallel, type ParallelCalls, type ShutdownOptions } from "./src/parallel/parallel.ts";
export { createPool, type PoolOptions, type ThreadPool } from "./src/parallel/create_pool.ts";
export type { PoolSettings, ResourceLimits } from "./src/scheduler/settings.ts";
export type { PoolStats, RunningTask, TimeStats } from "./src/scheduler/observe/stats.ts";
export type { TaskMessage, ThreadMessage } from "./src/scheduler/observe/channels.ts";
export { threadLocal } from "./src/scheduler/thread_locals.ts";
export { type Actor, actor } from "./src/parallel/actor.ts";
export { transfer } from "./src/codec/transfer.ts";
export type { SortColumn } from "./src/parallel/sort/sort.ts";
export * as worker from "./src/arkts/worker/namespace.ts";
export * as taskpool from "./src/arkts/taskpool/namespace.ts";
