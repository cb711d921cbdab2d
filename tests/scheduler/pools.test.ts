import { once } from "node:events";
import process from "node:process";
import { test } from "node:test";
import { collectGarbage, configure, createPool, parallel } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assert, assertEquals, assertNotEquals, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { runtime } from "../helpers/mod.ts";
import { addTimes, block, Counter, echoLater, square } from "../parallel/fixtures/tasks.ts";
import * as tasks from "./fixtures/pools.ts";

const { side, thread } = tasks;
const codeOf = (promise) => promise.then(() => "fulfilled", (error) => error.code);

configure({ maxThreads: 1 });
enableHeapChecks();

test("a pool has its own threads and queue, and shares the heap", async () => {
  const [started, release, counter] = [createLatch(), createLatch(), new Counter()];
  const results = [side.run(block, started, release), side.run(addTimes, counter, 2)];
  await waitForAsync(started);
  assertEquals([side.queueSize, parallel.queueSize, side.name], [1, 0, "side"]);
  assert(await parallel.run(addTimes, counter, 3) === counter);
  countDown(release);
  await Promise.all(results);
  assertEquals([counter.count, await side.limit(1).map(square, [2, 3])], [5, [4, 9]]);
  assertEquals(Object.keys(parallel).filter((key) => !(key in side)), []);
});

test("a task submits to any pool that it can name", async () => {
  const [ofDefault, ofSide] = [await parallel.run(thread), await side.run(thread)];
  assertNotEquals(ofDefault, ofSide);
  assertEquals(await parallel.run(tasks.threadOfSide), [ofDefault, ofSide, ofSide]);
  assertEquals(await side.run(tasks.threadOfDefault), ofDefault);
  assertEquals(await codeOf(parallel.run(tasks.recycleSide)), "ERR_INVALID_STATE");
});

test("a module's top level in a new thread does not undo later settings, and needs a name", async () => {
  createPool({ name: "side", maxThreads: 2 });
  await side.recycle();
  await side.run(thread);
  const arrivals = createLatch(2);
  await Promise.all([1, 2].map(() => side.run(block, arrivals, arrivals)));
  const { pool, one } = await import("./fixtures/unnamed_pool.ts");
  await assertRejects(() => pool.run(one), TypeError, "Name it");
});

test("disposing of a pool waits for its tasks and ends only its threads", async () => {
  const before = await parallel.run(thread);
  const pool = createPool({ maxThreads: 1 });
  const [first, counter] = [await pool.run(thread), new Counter()];
  pool.run(addTimes, counter, 100);
  await pool[Symbol.asyncDispose]();
  assertEquals([counter.count, await parallel.run(thread)], [100, before]);
  assertNotEquals(await pool.run(thread), first);
});

test("bad options are refused", async () => {
  assertThrows(() => createPool({ name: "default" }), TypeError, "a pool's name");
  assertThrows(() => createPool({ name: 1 }), TypeError, "a pool's name");
  assertThrows(() => createPool({ heapSize: 2 ** 30 }), TypeError, "the settings are");
  assertThrows(() => createPool({ maxTasksPerThread: 0 }), RangeError, "maxTasksPerThread");
  assertThrows(() => configure({ resourceLimits: { maxOldSpace: 1 } }), TypeError, "maxOldGenerationSizeMb");
  assertThrows(() => configure({ resourceLimits: { stackSizeMb: -1 } }), RangeError, "stackSizeMb");
  await assertRejects(() => side.shutdown({ timeout: -1 }), RangeError, "timeout");
  await assertRejects(() => side.shutdown(100), TypeError, "an object");
});

test("maxTasksPerThread replaces a thread after that many tasks", async () => {
  const pool = createPool({ maxThreads: 1, maxTasksPerThread: 3 });
  const threads = await Promise.all(Array.from({ length: 7 }, () => pool.run(thread)));
  assertEquals(threads.map((id) => threads.indexOf(id)), [0, 0, 0, 3, 3, 3, 6]);
});

test("with one task to a thread, tasks can still await subtasks", async () => {
  const pool = createPool({ name: "once", maxThreads: 1, maxTasksPerThread: 1 });
  assertEquals(new Set(await pool.run(tasks.chain, "once", 3)).size, 4);
});

test("recycle lets tasks finish, gives later ones new threads, and is not held up by an interval", async () => {
  const pool = createPool({ maxThreads: 1 });
  const [started, release] = [createLatch(), createLatch()];
  const old = await pool.run(tasks.leaveInterval);
  const unfinished = pool.run(tasks.awaitLatch, started, release);
  await waitForAsync(started);
  let isDone = false;
  const recycling = pool.recycle().then(() => isDone = true);
  assertNotEquals(await pool.run(thread), old);
  assertEquals(isDone, false);
  countDown(release);
  assertEquals(await Promise.all([unfinished, recycling]), [old, true]);
});

test("recycling under load loses no task, and runs none twice", async () => {
  const [pool, counter] = [createPool({ maxThreads: 2 }), new Counter()];
  let [isRecycling, submitted] = [true, 0];
  const clients = Array.from({ length: 8 }, async (_, n) => {
    for (; isRecycling; submitted++) {
      assertEquals((await Promise.all([pool.run(echoLater, n), pool.run(addTimes, counter, 1)]))[0], n);
    }
  });
  for (let round = 0; round < 3; round++) await pool.run(thread).then(pool.recycle);
  isRecycling = false;
  await Promise.all(clients);
  await collectGarbage();
  assertEquals(counter.count, submitted);
});

test("a shutdown that times out rejects every kind of unfinished task, whoever submitted it", async () => {
  configure({ maxThreads: 2 });
  const pool = createPool({ name: "stuck", maxThreads: 3 });
  const [hasAwaited, started, release, counter] = [createLatch(), createLatch(3), createLatch(), new Counter()];
  const results = [codeOf(pool.run(tasks.awaitLatch, hasAwaited, release))];
  await waitForAsync(hasAwaited);
  const limited = pool.limit(1);
  results.push(codeOf(limited.run(block, started, release)));
  for (const call of ["run", "runSync"]) {
    results.push(parallel.run(tasks.waitForOtherPool, "stuck", call, started, release));
  }
  await waitForAsync(started);
  for (const calls of [pool, limited, pool.with({ priority: "idle" })]) {
    results.push(codeOf(calls.run(addTimes, counter, 1)));
  }
  await pool.shutdown({ timeout: 20 });
  assertEquals(await Promise.all(results), new Array(7).fill("ERR_POOL_SHUTDOWN"));
  assertEquals([pool.queueSize, await pool.run(square, 3).finally(() => countDown(release))], [0, 9]);
  await pool.shutdown();
  await collectGarbage();
  assertEquals(counter.count, 0);
});

test("a shutdown that ends in time rejects nothing", async () => {
  const result = side.run(echoLater, 1);
  await side.shutdown({ timeout: 600_000 });
  assertEquals(await result, 1);
});

test("resourceLimits stop a thread that passes them, or the runtime says that it cannot", async () => {
  const warning = once(process, "warning");
  const pool = createPool({ maxThreads: 1, resourceLimits: { maxOldGenerationSizeMb: 64 } });
  if (runtime !== "node") return assertEquals((await warning)[0].code, "ERR_LIMITS_NOT_ENFORCED");
  assertEquals((await assertRejects(() => pool.run(tasks.hoard), Error, "memory")).code, "ERR_WORKER_EXITED");
  assertEquals(await pool.run(square, 3), 9);
});
