/** What is Sendable, and freezing it. */

import { FROZEN } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { isExposed } from "../modules/exports.ts";
import { cellOfHandle, isHandle } from "./handles.ts";
import type { SendableValue } from "../classes/types.ts";

/** Whether a field can hold `value`: a primitive other than a symbol, a shared object, or an exposed function. */
export function isSendable(value: unknown): value is SendableValue {
  if (typeof value === "object") return value === null || isHandle(value);
  return typeof value === "function" ? isExposed(value) : typeof value !== "symbol";
}

/**
 * Makes a shared object read-only, for ever and in every thread, and returns it. What its fields refer to is not
 * frozen. A write that another thread has already begun may still land.
 *
 * @throws {TypeError} If `value` is an ordinary object or function; `Object.freeze` is for those. Also if it is a typed
 * array.
 */
export function freeze<T extends SendableValue>(value: T): Readonly<T> {
  if (ArrayBuffer.isView(value) && isHandle(value)) {
    const message = "Cannot freeze a typed array: nothing can stop a write to its elements. Use a collections.Array";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  if (isHandle(value)) Atomics.or(i32, cellOfHandle(value) << 1, FROZEN);
  else if (!isSendable(value)) {
    const message = `Cannot freeze ${describeValue(value)}: it is not Sendable. Use Object.freeze for ordinary objects`;
    throw withCode("ERR_NOT_SENDABLE", new TypeError(message));
  }
  return value;
}

/** Whether any thread has called `freeze` on `value`. True for Sendable primitives, which never change. */
export function isFrozen(value: unknown): boolean {
  if (isHandle(value)) return (Atomics.load(i32, cellOfHandle(value) << 1) & FROZEN) !== 0;
  return typeof value !== "function" && isSendable(value);
}
