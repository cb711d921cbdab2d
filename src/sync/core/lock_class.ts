/** What the classes of all locks, and `Channel`, have in common. The cell of each begins with a queue. */

import { i32 } from "../../heap/memory.ts";
import { defineBuiltin } from "../../objects/classes/builtin.ts";
import type { AnyClass } from "../../objects/classes/layouts.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { claimOrigin } from "./module_locks.ts";

/**
 * Makes `Class` known to every thread, with `slots` that begin as 0, and returns the reader of an instance's cell.
 * Each call is marked as pure, so that a bundler drops it along with a class that the program never names.
 */
export function defineLockClass(Class: AnyClass, name: string, slots: number): (lock: object) => number {
  return defineBuiltin(Class, name, new Array(slots).fill(0));
}

/**
 * Returns `cell`, which that reader gave for `lock`, if the lock may be used.
 *
 * @param origin Where the cell has the slot of `module_locks.ts`.
 */
export function checkLock(lock: object, cell: number, name: string, origin: number): number {
  if (cell === 0) throw badReceiver(name, lock);
  if (i32[(cell + origin) * 2 + 1] !== 0) claimOrigin(lock, cell + origin, name);
  return cell;
}

function badReceiver(name: string, receiver: unknown): Error {
  const message = `Cannot call a method of ${name} on ${describeValue(receiver)}. ` +
    `A ${name} reaches another thread in a task's arguments, in a Sendable or through pack(), and cannot be cloned`;
  return withCode("ERR_INVALID_THIS", new TypeError(message));
}
