// test-tier: full
// Threads call one collection as fast as they can, while it grows, shrinks and is collected. Some order of their
// calls on the built-in class must give the same results.
import { test } from "node:test";
import fc from "fast-check";
import { configure, parallel } from "sendable";
import { assert, assertFalse } from "../assert.ts";
import { countOverlaps } from "../helpers/histories.ts";
import { createLatch } from "../helpers/latch.ts";
import { create, isExplained, record } from "./fixtures/histories.ts";

const THREADS = 3;
const CALLS = 3000;

/** On a busy machine threads seldom overlap, and a fast one can end a script within a time slice. Both get more rounds. */
const roundsFor = (overlaps) => overlaps >= 500 ? 4 : overlaps > 0 ? 20 : 100;

configure({ minThreads: THREADS, maxThreads: THREADS, heapSize: 4 * 2 ** 20 });

const textOrNumber = (most) => fc.nat(most).map((number) => number % 2 === 0 ? number : `#${number}`);
const [key, value, index] = [textOrNumber(9), textOrNumber(999), fc.nat(7)];
const call = (weight, name, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) });
const ofTables = [call(9, "has", key), call(9, "delete", key), call(2, "size"), call(3, "contents"), call(1, "clear")];

const callsOf = {
  Map: [
    ...ofTables,
    call(9, "get", key),
    call(9, "put", key, value),
    call(5, "update", key),
    call(5, "getOrInsert", key, value),
  ],
  Set: [...ofTables, call(15, "add", key)],
  Array: [
    ...["push", "unshift"].flatMap((name) => [call(5, name, value), call(1, name, value, value)]),
    ...["pop", "shift", "size", "contents"].map((name) => call(4, name)),
    ...["reverse", "sort", "join"].map((name) => call(1, name)),
    call(9, "at", fc.integer({ min: -3, max: 7 })),
    call(3, "set", index, value),
    call(2, "splice", index, fc.constantFrom(0, 1, 99), value),
    call(2, "slice", index),
    call(1, "fill", value, index),
  ],
};

test("the checker refuses a lost update, a stale read and a wrong final state", () => {
  const at = (start, end, call, result) => ({ start, end, call, result: JSON.stringify(result) });
  const explains = (final, ...threads) => isExplained("Array", [1], threads, create("Array", final));
  assert(explains([], [at(0, 3, ["pop"], 1)], [at(1, 2, ["at", 0], 1)]));
  assertFalse(explains([], [at(0, 1, ["pop"], 1)], [at(2, 3, ["at", 0], 1)]));
  assertFalse(explains([], [at(0, 3, ["pop"], 1)], [at(1, 2, ["pop"], 1)]));
  assertFalse(explains([1], [at(0, 1, ["pop"], 1)]));
});

for (const [kind, calls] of Object.entries(callsOf)) {
  test(`the histories of a shared ${kind} are linearizable`, { timeout: 100_000 }, async () => {
    const scripts = Array.from(
      { length: THREADS },
      (_, seed) => fc.sample(fc.oneof(...calls), { seed, numRuns: CALLS }),
    );
    let overlaps = 0;
    for (let round = 0; round < roundsFor(overlaps); round++) {
      const [target, clock, start] = [create(kind, []), new Int32Array(new SharedArrayBuffer(4)), createLatch(THREADS)];
      const threads = await Promise.all(scripts.map((script) => parallel.run(record, target, script, clock, start)));
      assert(isExplained(kind, [], threads, target), `no order explains round ${round}`);
      overlaps += countOverlaps(threads);
    }
    assert(overlaps > 0, "no two calls overlapped");
  });
}
