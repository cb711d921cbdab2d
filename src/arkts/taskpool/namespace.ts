/**
 * ArkTS's way into the pool: the `taskpool` namespace.
 *
 * @module
 */

export { cancel, terminateTask } from "./cancel.ts";
export { execute, executeDelayed, executePeriodically, isConcurrent } from "./execute.ts";
export { TaskGroup } from "./group.ts";
export { getTask, getTaskPoolInfo } from "./info.ts";
export { AsyncRunner, SequenceRunner } from "./runners.ts";
export { GenericsTask, LongTask, Task } from "./task.ts";
export { Priority, State } from "./types.ts";
export type {
  CallbackFunction,
  CallbackFunctionWithError,
  Configs,
  ResultOf,
  TaskInfo,
  TaskPoolInfo,
  TaskResult,
  ThreadInfo,
} from "./types.ts";
