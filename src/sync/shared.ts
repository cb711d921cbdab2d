/**
 * Values of which the process has one.
 *
 * Each has three slots in the registry: a spin lock, which only makes the next slot be written once; the mutex that a
 * creator holds, which is 0 before the first attempt and `undefined` once there is a value; and the value.
 */

import { RAW_UNDEFINED } from "../heap/encoding.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { f64 } from "../heap/memory.ts";
import { allocating } from "../heap/gc/policy.ts";
import { threadId } from "../heap/threads/table.ts";
import { type ModuleMeta, moduleUrl } from "../objects/modules/expose.ts";
import { remedyFor } from "../objects/handles/field_errors.ts";
import { isHandle } from "../objects/handles/handles.ts";
import { findUnexposedClass } from "../objects/modules/reachable.ts";
import { decode, encode, load, store } from "../objects/handles/slots.ts";
import type { SendableValue } from "../objects/classes/types.ts";
import { isSendable } from "../objects/handles/values.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { checkCallback, isThenable } from "./locks/lock_guard.ts";
import { cellOfMutex, Mutex, withRobustLock } from "./locks/mutex.ts";
import { holderOf } from "./locks/mutex_state.ts";
import { badArgument } from "./core/options.ts";
import { withoutOrigins } from "./core/module_locks.ts";
import { slotsNamed } from "./core/process_wide.ts";

const MUTEX = 1;
const VALUE = 2;

/**
 * Returns the process's one value for `name` in a module. The first caller, in any thread, makes it with `create`,
 * while other callers block. If `create` throws, or its thread ends, the next caller tries.
 *
 * ```ts
 * import { Mutex, shared } from "sendable";
 *
 * export const logLock = shared(import.meta, "logLock", () => new Mutex());
 * ```
 *
 * @param meta The module's `import.meta`.
 * @param name Tells the module's shared values apart.
 * @param create Returns a Sendable, synchronously. Its classes must have been exposed.
 */
export function shared<T extends SendableValue>(meta: ModuleMeta, name: string, create: () => T): T {
  const url = moduleUrl(meta, "shared");
  if (typeof name !== "string") {
    throw badArgument(`Cannot name a shared value with ${describeValue(name)}: pass a string`);
  }
  checkCallback(create, "shared");
  const key = `shared:${JSON.stringify([url, name])}`;
  const slots = allocating(0, () => slotsNamed(key, 3));
  const mutex = creationLock(slots);
  if (mutex !== undefined) {
    if (holderOf(cellOfMutex(mutex)) === threadId) {
      const message =
        `Cannot make the shared value ${name}: its create() asks for that same value. Break the recursion`;
      throw withCode("ERR_DEADLOCK", new Error(message));
    }
    withRobustLock(mutex, () => createOnce(slots, name, create));
  }
  return load(undefined, slots + VALUE) as T;
}

/** The mutex to create the value under, or `undefined` if it exists. */
function creationLock(slots: number): Mutex | undefined {
  const offered = f64[slots + MUTEX] === 0 ? withoutOrigins(() => new Mutex()) : undefined;
  return allocating(0, () =>
    withSpinLock(slots * 2, () => {
      if (f64[slots + MUTEX] === 0) f64[slots + MUTEX] = encode(offered);
      return decode(f64[slots + MUTEX]) as Mutex | undefined;
    }));
}

function createOnce(slots: number, name: string, create: () => unknown): void {
  if (f64[slots + MUTEX] === RAW_UNDEFINED) return;
  const value = withoutOrigins(create);
  if (!isSendable(value)) {
    const remedy = isThenable(value) ? "create() must be synchronous" : remedyFor(value);
    const message = `Cannot make the shared value ${name} from ${
      describeValue(value)
    }, which is not Sendable. ${remedy}`;
    throw withCode("ERR_NOT_SENDABLE", new TypeError(message));
  }
  const unexposed = isHandle(value) ? findUnexposedClass(value) : undefined;
  if (unexposed !== undefined) {
    const message = `Cannot make the shared value ${name}: other threads could not find its class ${unexposed}. ` +
      `Call expose(import.meta, { ${unexposed} }) before shared()`;
    throw withCode("ERR_NOT_EXPOSED", new Error(message));
  }
  store(undefined, slots + VALUE, value);
  allocating(0, () => withSpinLock(slots * 2, () => f64[slots + MUTEX] = RAW_UNDEFINED));
}
