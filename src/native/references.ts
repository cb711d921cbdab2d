/**
 * Strong references, which any thread may read or delete. Each is a registry entry with a number that is never used
 * again, so one that has been deleted is refused rather than followed.
 */

import { f64 } from "../heap/memory.ts";
import { deleteEntry, ensureEntry, ENTRY_VALUE, ENTRY_WORDS, findEntry } from "../heap/registry.ts";
import { decode, encode } from "../objects/handles/slots.ts";
import { isSendable } from "../objects/handles/values.ts";
import { INVALID_ARG, OBJECT_EXPECTED, type Refusal } from "./call_buffer.ts";
import { exclusively } from "./wraps.ts";

const PREFIX = "native:reference:";

/** Keeps `value` alive, and returns the reference's number. */
export function createReference(value: unknown): number | Refusal {
  if (Object(value) !== value || !isSendable(value)) return OBJECT_EXPECTED;
  return exclusively(value, () => {
    const id = ++f64[ensureEntry(PREFIX) + ENTRY_WORDS];
    f64[ensureEntry(PREFIX + id) + ENTRY_VALUE] = encode(value);
    return id;
  });
}

/** The value of the reference `id`. */
export function readReference(id: number): unknown {
  return exclusively(undefined, () => {
    const entry = findEntry(PREFIX + id);
    return entry === 0 ? INVALID_ARG : decode(f64[entry + ENTRY_VALUE]);
  });
}

/** Lets go of the value of the reference `id`. */
export function deleteReference(id: number): Refusal | void {
  return exclusively(undefined, () => findEntry(PREFIX + id) === 0 ? INVALID_ARG : deleteEntry(PREFIX + id));
}
