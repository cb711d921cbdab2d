/** Marking the parts of a task's result that are to be moved rather than copied. */

import { describeValue, withCode } from "../platform/errors.ts";
import { markToMove } from "./outgoing.ts";

/**
 * Returns `value`, and has the objects of `list` moved when a task returns or yields them, at any depth. They are
 * unusable in the task's thread afterwards. A direct call of the task's function moves nothing.
 *
 * ```ts
 * import { transfer } from "sendable";
 *
 * export function render(size: number): { pixels: Uint8Array } {
 *   const pixels = new Uint8Array(size);
 *   return transfer({ pixels }, [pixels.buffer]);
 * }
 * ```
 *
 * @param value The result.
 * @param list The ArrayBuffers, ports and streams in it to move.
 */
export function transfer<T>(value: T, list: readonly object[]): T {
  if (!Array.isArray(list)) {
    const message = `Cannot use ${describeValue(list)} as the transfer list: pass an array, as in ` +
      "transfer(bytes, [bytes.buffer])";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  markToMove(list);
  return value;
}
