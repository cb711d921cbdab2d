// Locks in tasks, on a pool of one thread.
import { test } from "node:test";
import { Channel, configure, parallel, Semaphore } from "sendable";
import { assertEquals, assertLess, assertRejects } from "../assert.ts";
import { Tally } from "./fixtures/jobs.ts";
import { add, addAsync, exitHolding, fill, sum, takePermit } from "./fixtures/tasks.ts";
import { assertRejectsCode } from "./threads.ts";

configure({ maxThreads: 1 });

test("a thread whose permit another has released takes tasks again", async () => {
  const semaphore = new Semaphore(1);
  const thread = await parallel.run(takePermit, semaphore);
  semaphore.release();
  // If the thread is slow to hear of it, another is added. The first then retires as surplus as soon as it goes on.
  while (await parallel.run(add, new Tally()) !== thread && parallel.stats().threads > 1);
});

test("a thousand blocking and async tasks share one mutex, on a few threads", async () => {
  const tally = new Tally();
  const threads = await Promise.all(
    Array.from({ length: 1000 }, (_, i) => parallel.run(i % 2 ? add : addAsync, tally)),
  );
  assertEquals(tally.count, 1000);
  assertLess(new Set(threads).size, 100);
});

test("a consumer that blocks does not keep its producer from starting", async () => {
  const channel = new Channel(2);
  assertEquals(await Promise.all([parallel.run(sum, channel), parallel.run(fill, channel, 100)]), [5050, undefined]);
});

test("an async waiter steps aside while its thread is in runSync", async () => {
  const tally = new Tally();
  const guard = tally.mutex.lock();
  const waiting = tally.mutex.withLockAsync(() => tally.count);
  guard.release();
  parallel.runSync(addAsync, tally);
  assertEquals(await waiting, 1);
});

test("a task that exits under a lock rejects, as do those that want the lock until it is reset", async () => {
  const tally = new Tally();
  await assertRejects(() => parallel.run(exitHolding, tally));
  await assertRejectsCode(parallel.run(add, tally), "ERR_LOCK_ABANDONED");
  tally.mutex.reset();
  await parallel.run(add, tally);
  assertEquals(tally.count, 1);
});
