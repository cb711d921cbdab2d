/**
 * Objects that any thread can ask for by name. The registry refers to them weakly, so a program that makes a name
 * for each user or file does not keep them all. Names whose objects are gone are swept as new ones are added.
 */

import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { f64 } from "../../heap/memory.ts";
import { deleteEntry, ensureEntry, entriesWithPrefix, ENTRY_VALUE, entryName, findEntry } from "../../heap/registry.ts";
import { allocateWeak, weakTarget } from "../../heap/gc/weak.ts";
import { decode, encode } from "../../objects/handles/slots.ts";
import { withoutOrigins } from "../../sync/core/module_locks.ts";
import { processList } from "../../sync/core/process_wide.ts";

const PREFIX = "named:";
const LEAST_SWEEP = 256;

/** Only its spin lock is used. */
const withNames = /* @__PURE__ */ processList("locks:names");
/** How many more names this thread adds before it sweeps. */
let untilSweep = LEAST_SWEEP;

function targetOf(entry: number): number {
  const weak = entry && cellOf(f64[entry + ENTRY_VALUE]);
  return weak === 0 ? RAW_UNDEFINED : weakTarget(weak);
}

/** The object called `name`, if there is one. */
export function findNamed<T>(name: string): T | undefined {
  return withNames(() => decode(targetOf(findEntry(PREFIX + name))) as T | undefined);
}

/** The object called `name`. If there is none, it is what `create` returns, unless another thread is quicker. */
export function ensureNamed<T extends object>(name: string, create: () => T): T {
  return findNamed<T>(name) ?? offer(name, withoutOrigins(create));
}

function offer<T extends object>(name: string, offered: T): T {
  return withNames(() => {
    if (--untilSweep === 0) sweep();
    const entry = ensureEntry(PREFIX + name);
    if (targetOf(entry) === RAW_UNDEFINED) {
      f64[entry + ENTRY_VALUE] = reference(allocateWeak(encode(offered)), TAG_INTERNAL);
    }
    return decode(targetOf(entry)) as T;
  });
}

function sweep(): void {
  let living = 0;
  for (const entry of entriesWithPrefix(PREFIX)) {
    if (targetOf(entry) === RAW_UNDEFINED) deleteEntry(entryName(entry));
    else living++;
  }
  untilSweep = Math.max(living >> 1, LEAST_SWEEP);
}
