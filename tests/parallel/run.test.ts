import { test } from "node:test";
import { MessageChannel } from "node:worker_threads";
import { collections, isHostThread, parallel } from "../../mod.ts";
import { assert, assertEquals, assertInstanceOf, assertRejects, assertStrictEquals } from "../assert.ts";
import { assertStringIncludes, assertThrows } from "../assert.ts";
import { createLatch, isOpen } from "../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";

const { Counter, echo } = tasks;

test("threads share one object by reference", async () => {
  const counter = new Counter();
  const results = await Promise.all([1, 2, 3].map(() => parallel.run(tasks.addTimes, counter, 5000)));
  assertEquals(counter.count, 15_000);
  assert(results.every((result) => result === counter));
});

test("a task runs on another thread, which is not a host", async () => {
  const there = await parallel.run(tasks.where);
  assertEquals([isHostThread, there.isHostThread, there.threadId === tasks.where().threadId], [true, false, false]);
});

test("every kind of argument and result crosses, in any number", async () => {
  const values = [1, -0, NaN, -Number.MAX_VALUE, "", "text", 5n, null, undefined, true, new Date(5), { a: [1] }, echo];
  for (const value of values) assertEquals(await parallel.run(echo, value), value);
  for (let count = 0; count <= values.length; count++) {
    assertEquals(await parallel.run(tasks.echoAll, ...values.slice(0, count)), values.slice(0, count));
  }
  assertEquals(await parallel.run(tasks.echoLater, "awaited"), "awaited");
});

test("a Sendable inside plain data goes by reference, and the data by copy", async () => {
  const sent = { list: [new Map([["counter", new Counter()]])] };
  const back = await parallel.run(echo, sent);
  assert(back !== sent);
  assertStrictEquals(back.list[0].get("counter"), sent.list[0].get("counter"));
});

test("each result of a large burst reaches its own promise", async () => {
  const inputs = Array.from({ length: 30_000 }, (_, n) => n % 3 === 0 ? `s${n}` : n);
  assertEquals(await Promise.all(inputs.map((input) => parallel.run(echo, input))), inputs);
});

test("a SharedArrayBuffer stays shared, in both directions and between workers", async () => {
  const [direct, nested] = [createLatch(), createLatch()];
  await parallel.run(tasks.open, direct);
  await parallel.run(tasks.forward, tasks.open, nested);
  assertEquals([isOpen(direct), isOpen(nested)], [true, true]);
  (await parallel.run(tasks.forward, echo, direct))[0] = 7;
  assertEquals(direct[0], 7);
});

test("buffers are copied unless they are transferred, and ports can be", async () => {
  for (const size of [8, 9 * 2 ** 20]) {
    const bytes = new Uint8Array(size).fill(3);
    assertEquals([(await parallel.run(echo, bytes)).length, bytes.length], [size, size]);
    const moved = parallel.with({ transfer: [bytes.buffer] }).run(echo, bytes);
    assertEquals([bytes.length, (await moved).length, (await moved)[size - 1]], [0, size, 3]);
  }
  const { port1, port2 } = new MessageChannel();
  const reply = new Promise((resolve) => port1.once("message", resolve));
  await parallel.with({ transfer: [port2] }).run(tasks.replyOn, port2);
  assertEquals(await reply, "hello");
  port1.close();
});

test("an error arrives whole, with the stacks of both threads", async () => {
  async function theCaller() {
    return await parallel.run(tasks.failWithAppError);
  }
  const error = await assertRejects(theCaller, tasks.AppError, "it broke");
  assertEquals([error.name, error.code], ["AppError", "E_APP"]);
  assertInstanceOf(error.cause, RangeError);
  assertStringIncludes(error.stack, "failWithAppError");
  assertStringIncludes(error.stack, "theCaller");
});

test("whatever a task throws is a rejection", async () => {
  for (const thrown of ["text", null, undefined, 0, { plain: true }]) {
    assertEquals(await Promise.allSettled([parallel.run(tasks.raise, thrown)]), [{
      status: "rejected",
      reason: thrown,
    }]);
  }
});

test("bad input is refused with its cause", async () => {
  const hidden = () => 1;
  assertEquals((await assertRejects(() => parallel.run(hidden), TypeError, "{ hidden }")).code, "ERR_NOT_EXPOSED");
  await assertRejects(() => parallel.run("square"), TypeError, "pass a function");
  await assertRejects(() => parallel.run(tasks.echoAll, 1, { user: { hidden } }), Error, "argument 2.user.hidden");
  await assertRejects(() => parallel.map(echo, 5), TypeError, "the items");
  await assertRejects(() => parallel.forRange(tasks.sum, 0, 1.5), RangeError, "the end");
  assertThrows(() => parallel.with({ timeout: -1 }), RangeError, "the timeout");
  assertThrows(() => parallel.with({ priority: "urgent" }), TypeError, "the priority");
  assertThrows(() => parallel.with({ signal: {} }), TypeError, "AbortSignal");
  assertThrows(() => parallel.with({ timout: 1 }), TypeError, "timout");
  assertEquals(parallel.queueSize, 0);
});

test("a task that exits its thread rejects, and the pool goes on", async () => {
  for (let round = 0; round < 4; round++) {
    const error = await assertRejects(() => parallel.run(tasks.exit, 3), Error, "exited with code 3");
    assertEquals([error.code, await parallel.run(tasks.square, 4)], ["ERR_WORKER_EXITED", 16]);
  }
});

test("map keeps the order, for any kind of list and for async tasks", async () => {
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  const squares = numbers.map(tasks.square);
  for (const items of [numbers, new Set(numbers), Int32Array.from(numbers), collections.Array.from(numbers)]) {
    assertEquals(await parallel.map(tasks.square, items), squares);
  }
  assertEquals(await parallel.map(tasks.echoAll, ["a", "b"], 1, { x: 2 }), [["a", 1, { x: 2 }], ["b", 1, { x: 2 }]]);
  assertEquals(await parallel.map(tasks.echoLater, numbers.slice(0, 100)), numbers.slice(0, 100));
  assertEquals(await parallel.map(echo, []), []);
});

test("the first failure of a map cancels the rest", async () => {
  const counter = new Counter();
  await assertRejects(() => parallel.map(tasks.failOn, [...Array(1000).keys()], 0, counter), Error, "bad 0");
  assertEquals(parallel.queueSize, 0);
  assert(counter.count < 10, `${counter.count} items were begun`);
});

test("forRange covers each number once, in order", async () => {
  for (const [start, end] of [[0, 1], [-5, 5], [10, 100_000], [3, 3], [5, 0]]) {
    let next = start;
    for (const [from, to] of await parallel.forRange(tasks.echoAll, start, end)) {
      assert(from === next && to > from);
      next = to;
    }
    assertEquals(next, Math.max(start, end));
  }
  assertEquals((await parallel.forRange(tasks.sum, 0, 101, 2)).reduce((a, b) => a + b), 10_100);
});

test("runSync blocks for a result or an error, while other calls stay pending", async () => {
  const earlier = parallel.run(tasks.square, 2);
  assertEquals([parallel.runSync(tasks.square, 3), parallel.runSync(tasks.echoLater, { a: 1 })], [9, { a: 1 }]);
  assertThrows(() => parallel.runSync(tasks.failWithAppError), tasks.AppError);
  assertEquals(assertThrows(() => parallel.runSync(tasks.exit, 1), Error).code, "ERR_WORKER_EXITED");
  assertEquals(parallel.runSync(echo, createLatch(4))[0], 4);
  for (let n = 0; n < 3000; n++) assertEquals(parallel.runSync(echo, n), n);
  assertEquals(await earlier, 4);
});
