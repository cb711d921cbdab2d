import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { HANDOVER_TIMEOUT } from "../../src/scheduler/worker/handover.ts";
import { poolInfo } from "../helpers/pool.ts";
import { assert, assertEquals, assertNotEquals, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, until, waitFor, waitForAsync } from "../helpers/latch.ts";
import * as tasks from "../parallel/fixtures/tasks.ts";

const { Counter } = tasks;
const threadCount = () => poolInfo().threads.length;

async function restart(settings) {
  configure({ minThreads: 0, idleTimeout: 30_000, maxQueue: Infinity });
  await parallel.shutdown();
  configure(settings);
}

/** Holds the pool's one thread while `submit` queues tasks, and then waits for them. */
async function whileHeld(submit) {
  const [started, release] = [createLatch(), createLatch()];
  const holder = parallel.run(tasks.block, started, release);
  await waitForAsync(started);
  const submitted = await submit();
  countDown(release);
  await Promise.all([holder, ...submitted]);
}

test("no thread starts until a task needs one, and tasks in turn need only one", async () => {
  assertEquals(threadCount(), 0);
  for (let n = 0; n < 200; n++) await parallel.run(tasks.square, n);
  assertEquals(threadCount(), 1);
});

test("a warm pool grows up to maxThreads while the submitter is blocked, and no further", async () => {
  configure({ maxThreads: 4 });
  const [started, release] = [createLatch(4), createLatch()];
  const results = Array.from({ length: 9 }, () => parallel.run(tasks.block, started, release));
  waitFor(started);
  assertEquals([threadCount(), parallel.queueSize], [4, 5]);
  countDown(release);
  assertEquals(new Set(await Promise.all(results)).size <= 4, true);
});

test("the pool shrinks to minThreads when idle, and to maxThreads when that is lowered", async () => {
  configure({ maxThreads: 3 });
  await until(() => threadCount() === 3);
  configure({ minThreads: 1, idleTimeout: 10 });
  await until(() => threadCount() === 1);
  configure({ minThreads: 0 });
  await until(() => threadCount() === 0);
  for (let n = 0; n < 3; n++) assertEquals(await parallel.run(tasks.square, n), n * n);
});

test("tasks that begin with an await are spread over the threads", async () => {
  await restart({ maxThreads: 2 });
  const twice = (task, latch = createLatch(2)) => Promise.all([1, 2].map(() => parallel.run(task, latch, latch)));
  await twice(tasks.block);
  for (let round = 0; round < 100;) {
    const start = performance.now();
    const [one, other] = await twice(tasks.meet);
    // A thread that the machine holds up for this long is passed over, until it has had a task again.
    if (performance.now() - start >= HANDOVER_TIMEOUT) await twice(tasks.block);
    else assertNotEquals(one, other, `Round ${round++}`);
  }
});

test("priorities share the pool 30 : 5 : 1, first in first out, with idle tasks last", async () => {
  await restart({ maxThreads: 1 });
  const counter = new Counter();
  const submit = (priority, word) => parallel.with({ priority }).run(tasks.record, counter, word);
  await whileHeld(() => [
    submit("idle", "i"),
    ...["1", "2"].map((word) => submit("low", word)),
    ...[..."abcdefg"].map((word, n) => n % 2 ? submit("medium", word) : parallel.run(tasks.record, counter, word)),
    ...Array.from({ length: 36 }, () => submit("high", ".")),
  ]);
  assertEquals(counter.log, ".....a.....b.....c.....d.....e.....1.....f.g2i");
});

test("a queue past maxQueue refuses, and accepts again when there is room", async () => {
  configure({ maxQueue: 2 });
  await whileHeld(async () => {
    const queued = [parallel.run(tasks.square, 1), parallel.with({ priority: "low" }).run(tasks.square, 2)];
    assertEquals((await assertRejects(() => parallel.run(tasks.square, 3), Error, "maxQueue")).code, "ERR_QUEUE_FULL");
    await assertRejects(() => parallel.map(tasks.square, [3]), Error, "maxQueue");
    assertEquals(parallel.queueSize, 2);
    return queued;
  });
  assertEquals((await parallel.map(tasks.square, [...Array(100).keys()])).length, 100);
  configure({ maxQueue: Infinity });
});

test("a fan-out ten levels deep finishes on one thread, awaiting or blocking", async () => {
  assertEquals([await parallel.run(tasks.fanOut, 10), await parallel.run(tasks.fanOutBlocking, 10)], [1024, 1024]);
  assertEquals(threadCount(), 1);
});

test("a compensation thread runs the subtask of a thread that holds a lock, and then goes", async () => {
  assertEquals(await parallel.run(tasks.holdAndAwaitSubtask, new Counter()), 9);
  await parallel.run(tasks.square, 1);
  await until(() => threadCount() === 1);
});

test("a thousand tasks on one lock start no more than a few threads", async () => {
  const counter = new Counter();
  await Promise.all(Array.from({ length: 1000 }, () => parallel.run(tasks.holdAcrossATurn, counter)));
  assertEquals(counter.count, 1000);
  assert(threadCount() < 10, `${threadCount()} threads`);
});

test("shutdown waits for the tasks, ends the threads, and leaves the pool usable", async () => {
  await restart({ maxThreads: 2 });
  const counter = new Counter();
  const results = [parallel.run(tasks.echoLater, 1), parallel.run(tasks.addTimes, counter, 1000)];
  await Promise.all([parallel.shutdown(), parallel.shutdown()]);
  assertEquals([threadCount(), counter.count, await results[0]], [0, 1000, 1]);
  assertEquals(await parallel.run(tasks.square, 6), 36);
});

test("with maxThreads 0 the caller runs the tasks, and data is still copied", async () => {
  await restart({ maxThreads: 0 });
  const data = { a: 1 };
  assertEquals([await parallel.run(tasks.where), parallel.runSync(tasks.where)], [tasks.where(), tasks.where()]);
  assert(await parallel.run(tasks.echoLater, data) !== data);
  assertEquals([await parallel.map(tasks.square, [2, 3]), await parallel.run(tasks.fanOut, 3)], [[4, 9], 8]);
  assertEquals((await parallel.stream(tasks.count, 1, new Counter()).next()).value, 0);
  assertEquals(assertThrows(() => parallel.runSync(tasks.echoLater, 1), Error).code, "ERR_DEADLOCK");
  assertEquals(threadCount(), 0);
});

test("bad settings are refused, and change nothing", () => {
  assertThrows(() => configure({ maxThreads: 2, minThreads: 3 }), RangeError, "minThreads");
  assertThrows(() => configure({ maxThreads: 2, heapSize: 10 }), RangeError, "heapSize");
  assertThrows(() => configure({ maxThreads: "2" }), TypeError, "whole number");
  assertThrows(() => configure({ maxThread: 2 }), TypeError, "the settings are");
  assertThrows(() => configure({ preload: [1] }), TypeError, "preload");
  assertThrows(() => configure(), TypeError, "pass an object");
  assertEquals(parallel.runSync(tasks.where), tasks.where());
});
