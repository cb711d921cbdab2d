import { Buffer } from "node:buffer";
import { test } from "node:test";
import fc from "fast-check";
import { Channel, collections, immutable, parallel } from "../../mod.ts";
import { assert, assertEquals, assertLessOrEqual, assertRejects, assertStringIncludes } from "../assert.ts";
import { createLatch, waitForAsync } from "../helpers/latch.ts";
import * as steps from "./fixtures/algorithms.ts";
import { AppError } from "./fixtures/tasks.ts";

const { add, collect, lists, sum } = steps;
const range = (length) => Array.from({ length }, (_, n) => n);

async function* slowly(items) {
  for (const item of items) yield item;
}

test("reduce takes each item once, from every kind of source", async () => {
  const forms = [
    (items) => items,
    (items) => items.values(),
    (items) => ({ ...items, length: items.length }),
    (items) => Int32Array.from(items),
    (items) => collections.Array.from(items),
    (items) => new collections.Int32Array(items),
    slowly,
  ];
  const ascending = (a, b) => a - b;
  const items = fc.array(fc.integer(), { maxLength: 2000, size: "max" });
  const property = fc.asyncProperty(items, fc.constantFrom(...forms), async (items, form) => {
    assertEquals((await parallel.reduce(collect, form(items), lists)).sort(ascending), items.toSorted(ascending));
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
  assertEquals(lists.identity, []);
});

test("reduce takes sets, maps, bytes, extra arguments, async functions and items that are shared", async () => {
  assertEquals(await parallel.reduce(add, new Set(range(100)), sum, 2), 9900);
  assertEquals(await parallel.reduce(add, new collections.Set(range(100)), sum), 4950);
  assertEquals(await parallel.reduce(steps.addField, new collections.Map([["a", 1], ["b", 2]]), sum, 1), 3);
  assertEquals(await parallel.reduce(add, Buffer.from(range(100)), sum), 4950);
  const merge = (a, b) => Promise.resolve(a + b);
  assertEquals(await parallel.reduce(steps.addLater, range(5000), { identity: 0, merge }), 12_497_500);
  const boxes = range(4).map((size) => new steps.Box({ size }));
  assertEquals(await parallel.reduce(steps.addField, boxes, sum, "volume"), 36);
  assertEquals(await parallel.reduce(steps.addField, range(4).map(createLatch), sum, 0), 6);
});

test("reduce takes a Table, an immutable array, and a channel that is still being filled", async () => {
  const rows = range(1000).map((id) => ({ id }));
  for (const items of [collections.Table.from({ id: "uint32" }, rows), immutable(rows)]) {
    assertEquals(await parallel.reduce(steps.addField, items, sum, "id"), 499_500);
  }
  const channel = new Channel(4);
  const total = parallel.reduce(add, channel, sum);
  for (const n of range(100)) await channel.sendAsync(n);
  channel.close();
  assertEquals(await total, 4950);
});

test("reduce reads a very long iterable as it goes", async () => {
  function* ones(count) {
    while (count-- > 0) yield 1;
  }
  assertEquals(await parallel.reduce(add, ones(1_100_000), sum, 2), 2_200_000);
});

test("reduce of no items gives a copy of the identity", async () => {
  for (const items of [[], slowly([])]) {
    const identity = new Map();
    const result = await parallel.reduce(collect, items, { identity, merge: () => assert(false) });
    assert(result instanceof Map && result.size === 0 && result !== identity);
  }
});

test("reduce keeps one accumulator for each thread, and other threads take what a slow item holds up", async () => {
  const threads = await parallel.reduce(steps.holdFirst, range(5000), lists, createLatch(4999));
  assertEquals(new Set(threads).size, threads.length);
  assertLessOrEqual(2, threads.length);
});

test("reduce rejects with the whole error of a step, of merge or of the source", async () => {
  for (const items of [range(1000), slowly(range(1000))]) {
    const error = await assertRejects(() => parallel.reduce(steps.addOrFail, items, sum, 700), AppError, "bad 700");
    assertEquals([error.code, error.cause.message], ["E_APP", "underneath"]);
  }
  const merge = () => steps.failAt(1, 1);
  const meeting = () => parallel.reduce(steps.holdFirst, [0, 1], { identity: [], merge }, createLatch());
  await assertRejects(meeting, AppError, "bad 1");
  function* broken() {
    yield steps.failAt(2, 2);
  }
  await assertRejects(() => parallel.reduce(add, broken(), sum), AppError, "bad 2");
});

test("an abort or a timeout ends a reduce and its steps", async () => {
  const [started, ended, controller] = [createLatch(), createLatch(), new AbortController()];
  const result = parallel.with({ signal: controller.signal }).reduce(steps.stallStep, range(99), sum, started, ended);
  await waitForAsync(started);
  controller.abort(new Error("enough"));
  await assertRejects(() => result, Error, "enough");
  await waitForAsync(ended);
  const silent = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  for (const items of [range(99), silent]) {
    const slow = () => parallel.with({ timeout: 20 }).reduce(steps.stallStep, items, sum, started, ended);
    assertEquals((await assertRejects(slow)).code, "ERR_TIMEOUT");
  }
});

test("reduce names what is wrong with its input", async () => {
  const { merge } = sum;
  const refusals = [
    [[() => 0, [1], sum], "not exposed"],
    [[add, 5, sum], "the items"],
    [[add, [1], 0], "{ identity, merge }"],
    [[add, [1], { merge }], "{ identity, merge }"],
    [[add, [1], { identity: 0 }], "as merge"],
    [[add, [1], { identity: () => 0, merge }], "Cannot send identity:"],
    [[add, [], { identity: { seen: [new collections.Map()] }, merge }], "identity.seen[0]"],
    [[add, [1], { identity: immutable([]), merge }], "is shared"],
    [[add, [1], { identity: { bins: createLatch() }, merge }], "identity.bins"],
    [[add, [...range(900), { f() {} }], sum], "items[900].f"],
    [[add, slowly([...range(900), { f() {} }]), sum], "items[900].f"],
    [[add, [1], sum, { f() {} }], "argument 3.f"],
    [[add, slowly([1]), sum, { f() {} }], "argument 3.f"],
    [[steps.forgetToReturn, [1], lists], "Return the accumulator"],
  ];
  for (const [args, text] of refusals) {
    assertStringIncludes((await assertRejects(() => parallel.reduce(...args))).message, text);
  }
});
