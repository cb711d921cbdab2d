/**
 * The members of `ArkTSUtils.locks`.
 *
 * @module
 */

export { AsyncLock, AsyncLockMode, AsyncLockOptions } from "./async_lock.ts";
export type { AbortSignal, AsyncLockCallback, AsyncLockInfo, AsyncLockState } from "./async_lock.ts";
export { ConditionVariable } from "./condition_variable.ts";
