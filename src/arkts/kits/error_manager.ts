/**
 * The part of ArkTS's `errorManager` that concerns promises.
 *
 * @module
 */

import process from "node:process";
import { BusinessError, describeValue } from "../../platform/errors.ts";
import { observers } from "./rejections.ts";

/** Hears of a promise that was rejected with no handler. */
// deno-lint-ignore no-explicit-any
export type UnhandledRejectionObserver = (reason: any, promise: Promise<any>) => void;

function notify(reason: unknown, promise: Promise<unknown>): void {
  for (const observer of [...observers]) observer(reason, promise);
}

function check(type: string, observer: unknown): void {
  if (String(type).toLowerCase() !== "unhandledrejection") {
    throw new BusinessError(
      401,
      `Parameter error. Only "unhandledRejection" can be observed here, not ${describeValue(type)}`,
    );
  }
  if (typeof observer !== "function") {
    throw new BusinessError(401, `Parameter error. The observer must be a function, not ${describeValue(observer)}`);
  }
}

/** Calls `observer` for each of this thread's unhandled rejections, which then end nothing. */
export function on(type: "unhandledRejection" | "unhandledrejection", observer: UnhandledRejectionObserver): void {
  check(type, observer);
  if (observers.size === 0) process.on("unhandledRejection", notify);
  observers.add(observer);
}

/** Removes an observer, or all of this thread's. */
export function off(type: "unhandledRejection" | "unhandledrejection", observer?: UnhandledRejectionObserver): void {
  check(type, observer ?? notify);
  if (!observer) observers.clear();
  else if (!observers.delete(observer)) {
    throw new BusinessError(
      16300004,
      "The observer does not exist. Pass the function that was given to errorManager.on",
    );
  }
  if (observers.size === 0) process.off("unhandledRejection", notify);
}
