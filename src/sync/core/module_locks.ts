/**
 * Catches a lock that is made at the top level of a task's module. Each thread runs that code, so each has a copy of
 * the lock, and the copies keep nobody out. One copy is harmless, whoever uses it. The use of a second is an error.
 *
 * Copies are known by their **origin**: a hash of the stack that made them, and of how many locks that stack had made
 * before. A lock keeps its origin and its maker's id in a slot of two words. Its first use, by any thread, claims the
 * origin for its maker in the registry and clears the id, so later uses pay for one load.
 *
 * The maker writes both words, with no lock. Claims, and the clearing of the id, are under the spin lock of the
 * origin's entry. The id is read without it: a thread that misses its clearing only repeats the same claim, and
 * one that misses its setting only leaves the check to a later use.
 *
 * Only a pool thread can tell that it is at a module's top level, since it does the importing. Other threads note the
 * origin of any lock, and so their claims conflict only with those of pool threads.
 */

import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { hashString } from "../../heap/registry.ts";
import { withSpinLock } from "../../heap/spin_lock.ts";
import { isAlive, threadId } from "../../heap/threads/table.ts";
import { exposureCount } from "../../objects/modules/exports.ts";
import { modulesLoading } from "../../objects/modules/loading.ts";
import { SOON } from "../../platform/engine/deferred.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { withCode } from "../../platform/errors.ts";
import { callerPlaces } from "../../platform/modules/caller.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { slotsNamed } from "./process_wide.ts";

/** Reading the stack costs as much as making a hundred locks, so it is done for only so many after each `expose`. */
const ALLOWANCE = 32;

const countOfStack = new Map<string, number>();
let allowance = 0;
let allowedAt = -1;
let isExempt = false;

/** Runs `create`, whose locks are not checked: the whole process will share them, or they are the library's own. */
export function withoutOrigins<T>(create: () => T): T {
  const wasExempt = isExempt;
  isExempt = true;
  try {
    return create();
  } finally {
    isExempt = wasExempt;
  }
}

/** Writes the origin of the new `lock` to `slot`, if it may be a module's. */
export function noteOrigin(lock: object, slot: number): void {
  if (isExempt || (!isHostThread && modulesLoading.size === 0)) return;
  if (allowedAt !== exposureCount) [allowedAt, allowance] = [exposureCount, ALLOWANCE];
  if (allowance === 0) return;
  allowance--;
  // V8 ends the process if it compiles a regular expression on a full stack, and reading the stack uses some.
  reserveStack();
  const stack = callerPlaces();
  if (stack === "") return;
  const count = (countOfStack.get(stack) ?? 0) + 1;
  countOfStack.set(stack, count);
  // The lowest bit says which of the origin's two claims is this copy's.
  i32[slot * 2] = hashString(`${count} ${stack}`) << 1 | Number(isHostThread);
  if (isHostThread || [...modulesLoading].some((url) => stack.includes(`${url}:`))) {
    i32[slot * 2 + 1] = threadId;
    return;
  }
  // The caller is a module that the task's module imports, if that goes on to call `expose` at once. Otherwise it is
  // another task, which runs while the import reads its files.
  const exposed = exposureCount;
  SOON.then(() => {
    if (exposureCount > exposed) i32[slot * 2 + 1] = threadId;
    keepAlive(lock);
  });
}

/** Claims the origin in `slot` for this copy of a lock, or throws if another copy is in use. */
export function claimOrigin(lock: object, slot: number, name: string): void {
  // What a module does with its own copy as it loads guards no task.
  if (!isHostThread && modulesLoading.size > 0) return;
  const origin = i32[slot * 2], maker = i32[slot * 2 + 1];
  if (maker === 0) return;
  const isClaimed = inOperation(() => {
    // A spin lock, and in the next slot the makers of the copies in use: a pool thread, and any other thread.
    const words = slotsNamed(`locks:origin:${origin >> 1}`, 2) * 2;
    return withSpinLock(words, () => {
      const rivals = (origin & 1) === 0 ? [i32[words + 2], i32[words + 3]] : [i32[words + 2]];
      if (rivals.some((rival) => rival !== 0 && rival !== maker && isAlive(rival))) return false;
      i32[words + 2 + (origin & 1)] = maker;
      i32[slot * 2 + 1] = 0;
      return true;
    });
  }, lock);
  if (isClaimed) return;
  const message =
    `Cannot use this ${name}: it was made at the top level of a module, so each thread has its own, and ` +
    `another thread's is in use. For one ${name} in all threads, write shared(import.meta, "name", () => new ${name}(...)). ` +
    "For one in each thread, make it when a task first needs it";
  throw withCode("ERR_LOCK_NOT_SHARED", new Error(message));
}
