// Lets editors and type checkers accept ArkTS's modules and `@Sendable`. The declarations of `sendable/arkts` refer to
// this file. It is not imported by the source, since JSR takes no global declarations.

/** Makes a class's instances live on the shared heap, or lets a function be stored and sent. */
declare function Sendable(target: object, context?: unknown): void;

/** Makes a function a task. TypeScript allows no decorator on a function, so write `"use concurrent"` in `.ts`. */
declare function Concurrent(target: object, context?: unknown): void;

declare module "@arkts.lang" {
  namespace lang {
    // deno-lint-ignore no-empty-interface
    interface ISendable {}
  }
  export default lang;
}

declare module "@kit.ArkTS" {
  export { ArkTSUtils, collections, HashMap, HashSet, JSON, taskpool, util, worker } from "sendable/arkts";
  export { default as lang } from "@arkts.lang";
  export * from "@ohos.worker";
}

declare module "@kit.BasicServicesKit" {
  export * from "@ohos.base";
  export { emitter } from "sendable/arkts";
}

declare module "@kit.PerformanceAnalysisKit" {
  export { hilog } from "sendable/arkts";
}

declare module "@kit.AbilityKit" {
  export { errorManager } from "sendable/arkts";
}

declare module "@ohos.base" {
  import { BusinessError } from "sendable/arkts";
  type Callback<T> = (data: T) => void;
  type AsyncCallback<T, E = void> = (error: BusinessError<E>, data: T) => void;
  export { AsyncCallback, BusinessError, Callback };
}

declare module "@ohos.worker" {
  import { worker } from "sendable/arkts";
  export { Priority, ThreadWorkerPriority } from "sendable/arkts";
  export type DedicatedWorkerGlobalScope = worker.ThreadWorkerGlobalScope;
  export type ErrorEvent = worker.ErrorEvent;
  export type Event = worker.Event;
  export type EventListener = worker.WorkerEventListener;
  export type EventTarget = worker.WorkerEventTarget;
  export type MessageEvent<T> = worker.MessageEvent<T>;
  export type MessageEvents = worker.MessageEvents;
  export type PostMessageOptions = worker.PostMessageOptions;
  export type ThreadWorkerGlobalScope = worker.ThreadWorkerGlobalScope;
  export type WorkerEventListener = worker.WorkerEventListener;
  export type WorkerEventTarget = worker.WorkerEventTarget;
  export type WorkerOptions = worker.WorkerOptions;
  export default worker;
}

declare module "@ohos.taskpool" {
  export { taskpool as default } from "sendable/arkts";
}

declare module "@ohos.events.emitter" {
  export { emitter as default } from "sendable/arkts";
}

declare module "@ohos.util" {
  export { util as default } from "sendable/arkts";
}

declare module "@ohos.hilog" {
  export { hilog as default } from "sendable/arkts";
}

declare module "@ohos.app.ability.errorManager" {
  export { errorManager as default } from "sendable/arkts";
}

declare module "@ohos.util.HashMap" {
  export { HashMap as default } from "sendable/arkts";
}

declare module "@ohos.util.HashSet" {
  export { HashSet as default } from "sendable/arkts";
}

declare module "@ohos.util.json" {
  export { JSON as default } from "sendable/arkts";
}

declare module "@arkts.collections" {
  export { collections as default } from "sendable/arkts";
}

declare module "@arkts.utils" {
  export { ArkTSUtils as default } from "sendable/arkts";
}
