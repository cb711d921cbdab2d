// test-tier: full
// Plain fields with no lock, written and read at once. What a reader gets is open, but for the outcomes named here.
import { test } from "node:test";
import { configure, parallel } from "sendable";
import { assertGreater } from "../assert.ts";
import { countDown, createLatch } from "../helpers/latch.ts";
import { Box, Leaf, watch, writeObjects, writeValues } from "./fixtures/races.ts";

configure({ minThreads: 3, maxThreads: 3, heapSize: 8 * 2 ** 20 });

async function race(write, watching) {
  const [box, leaf, start, done] = [new Box(), new Leaf(), createLatch(3), createLatch()];
  const [changes] = await Promise.all([
    parallel.run(watch, box, leaf, start, { ...watching, limit: 5000 }).finally(() => countDown(done)),
    parallel.run(write, box, leaf, start, done),
    parallel.run(write, box, leaf, start, done),
  ]);
  assertGreater(changes, 1);
}

test("a field never holds half of one value and half of another", { timeout: 60_000 }, async () => {
  await race(writeValues, { areObjects: false, wanted: 500_000 });
});

test("an object, array or string that is found through a field is never half built", { timeout: 60_000 }, async () => {
  await race(writeObjects, { areObjects: true, wanted: 50_000 });
});
