/** What the classes of all locks, and `Channel`, have in common. The cell of each begins with a queue. */

import { defineBuiltin } from "../../objects/classes/builtin.ts";
import type { AnyClass } from "../../objects/classes/layouts.ts";

/**
 * Makes `Class` known to every thread, with `slots` that begin as 0, and returns the reader of an instance's cell.
 * Each call is marked as pure, so that a bundler drops it along with a class that the program never names.
 */
export function defineLockClass(Class: AnyClass, name: string, slots: number): (lock: object) => number {
  return defineBuiltin(Class, name, new Array(slots).fill(0));
}
