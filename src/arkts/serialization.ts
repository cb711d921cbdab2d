/** The error that `taskpool` and `worker` both give for a value that cannot go to another thread. */

import { BusinessError } from "../platform/errors.ts";

/** ArkTS's error, with whatever refused the value as its cause. */
export function serializationError(detail: string, cause: unknown): BusinessError {
  const why = cause instanceof Error ? cause.message : String(cause);
  const message = `An exception occurred during serialization, ${detail}\nSerialize error: ${why}`;
  const error = new BusinessError(10200006, message);
  return Object.defineProperty(error, "cause", { value: cause, writable: true, configurable: true });
}
