// What the differential tests put into collections, and how they compare the results.
import assert from "node:assert";
import fc from "fast-check";
import { collections, expose, Sendable } from "../../mod.ts";

export class Item extends Sendable({ id: 0 }) {
  override toString() {
    return `item ${this.id}`;
  }
}

export function exposed() {}
expose(import.meta, { Item, exposed });

const items = Array.from({ length: 5 }, (_, id) => new Item({ id }));
const awkward = [NaN, 0, -0, Infinity, -Infinity, -1.7e308, -1.6e308, 5e-324, "", "0", "\ud800", "é€", "a".repeat(300)];

/** Few enough values that the same one comes up again, and of every encoding. */
export const anyValue = fc.oneof(
  fc.integer({ min: -3, max: 40 }),
  fc.constantFrom(...awkward, undefined, null, true, false, 0n, 10n, -(2n ** 70n), "a", exposed, ...items),
  fc.string({ maxLength: 2 }),
);

/** Throws unless `actual`, with shared arrays read as ordinary ones, has the very same values as `expected`. */
export function assertSame(actual, expected) {
  if (!Array.isArray(expected)) return assert.strictEqual(actual, expected);
  assert.ok(Array.isArray(actual) || collections.Array.isArray(actual));
  assert.strictEqual(actual.length, expected.length);
  expected.forEach((value, index) => assertSame(actual.at(index), value));
}

/** An arbitrary `[method, ...args]`. */
export function call(method, ...args) {
  return fc.tuple(fc.constant(method), ...args);
}
