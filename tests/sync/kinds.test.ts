// test-timeout: 300
// What is particular to each lock.
import { test } from "node:test";
import { Barrier, Condition, freeze, Mutex, RwLock, Semaphore, Sendable } from "sendable";
import { asyncHolds } from "../../src/sync/core/async_holds.ts";
import { assertEquals } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import { Tally } from "./fixtures/jobs.ts";
import { assertRejectsCode, assertThrowsCode, inThread, untilWaiting, waitersOf } from "./threads.ts";

const NOT_HELD = "ERR_LOCK_NOT_HELD";

test("Mutex: tryLock never waits, and only the holder may unlock", async () => {
  const mutex = new Mutex();
  assertThrowsCode(() => mutex.unlock(), NOT_HELD);
  assertEquals([mutex.tryLock(), mutex.tryLock()], [true, false]);
  assertEquals(await inThread("call", mutex, "unlock"), NOT_HELD);
  mutex.unlock();
  await mutex.lockAsync();
  assertEquals(await inThread("call", mutex, "unlock"), NOT_HELD);
  mutex.unlock();
  assertEquals(asyncHolds, 0);
  assertThrowsCode(() => mutex.withLock(() => mutex.unlock()), NOT_HELD);
});

test("Mutex: it can be extended, and works when frozen", () => {
  class Guarded extends Sendable(Mutex, { value: 1 }) {}
  const guarded = freeze(new Guarded());
  assertEquals(guarded.withLock(() => guarded.value), 1);
});

test("RwLock: readers that waited get in together", async () => {
  const [lock, inside] = [new RwLock(), createLatch(3)];
  const guard = lock.write();
  const readers = [0, 1, 2].map(() => inThread("meetAsReader", lock, inside));
  await untilWaiting(lock, 3);
  guard.release();
  await Promise.all(readers);
});

test("RwLock: a new reader waits behind a writer, until that gives up", async () => {
  const lock = new RwLock();
  const first = await lock.readAsync();
  const controller = new AbortController();
  const writer = lock.writeAsync({ signal: controller.signal }).catch(() => {});
  const reader = inThread("wait", "RwLock reader", lock, false);
  await untilWaiting(lock, 2);
  controller.abort();
  assertEquals(await Promise.all([reader, writer]), ["ok", undefined]);
  first.release();
});

test("RwLock: a reader may read again while a writer waits", async () => {
  const lock = new RwLock();
  const guard = lock.read();
  const writer = inThread("wait", "RwLock writer", lock, false);
  await untilWaiting(lock, 1);
  assertEquals(lock.withRead(() => waitersOf(lock)), 1);
  guard.release();
  assertEquals(await writer, "ok");
});

test("RwLock: overlapping readers do not starve a writer", async () => {
  const [lock, stop, started] = [new RwLock(), new Tally(), createLatch(3)];
  const readers = [0, 1, 2].map(() => inThread("readUntil", lock, stop, started));
  await waitForAsync(started);
  try {
    for (let i = 0; i < 20; i++) lock.write({ timeout: 10_000 }).release();
  } finally {
    stop.count = 1;
  }
  await Promise.all(readers);
});

test("Semaphore: as many get in as it has permits, and no more", async () => {
  const semaphore = new Semaphore(3);
  let [inside, most] = [0, 0];
  await Promise.all(Array.from({ length: 20 }, () =>
    semaphore.withPermitAsync(async () => {
      most = Math.max(most, ++inside);
      await new Promise((resolve) => setTimeout(resolve));
      inside--;
    })));
  assertEquals(most, 3);
  assertEquals([0, 1, 2, 3].map(() => semaphore.tryAcquire()), [true, true, true, false]);
});

test("Semaphore: a permit that nobody has acquired cannot be released, unless it counts signals", () => {
  const [semaphore, signals] = [new Semaphore(1), new Semaphore(0)];
  assertThrowsCode(() => semaphore.release(), NOT_HELD);
  semaphore.withPermit(() => assertThrowsCode(() => semaphore.release(), NOT_HELD));
  signals.release();
  signals.release();
  assertEquals([0, 1, 2].map(() => signals.tryAcquire()), [true, true, false]);
});

test("Semaphore: one async permit is in asyncHolds while none is free, and all are once a caller has blocked", async () => {
  const semaphore = new Semaphore(3);
  const counts = [];
  const nest = (depth) => semaphore.withPermitAsync(() => (counts.push(asyncHolds), depth > 1 && nest(depth - 1)));
  await nest(3);
  semaphore.withPermit(() => {});
  await nest(3);
  assertEquals([counts, asyncHolds], [[0, 0, 1, 1, 2, 3], 0]);
});

test("Semaphore: a permit that another thread releases leaves asyncHolds", async () => {
  const semaphore = new Semaphore(1);
  await semaphore.acquireAsync();
  assertEquals(asyncHolds, 1);
  // The thread stays, since its end would wake this one anyway.
  const seen = createLatch();
  const releasing = inThread("releaseAndStay", semaphore, seen);
  await until(() => asyncHolds === 0, 20_000);
  countDown(seen);
  await releasing;
  await semaphore.acquireAsync();
  assertEquals(asyncHolds, 0);
});

test("Semaphore: a thread that has consumed a signal and ended has abandoned nothing", async () => {
  const signals = new Semaphore(0);
  signals.release();
  assertEquals(await inThread("call", signals, "acquire"), "ok");
  assertThrowsCode(() => signals.acquire({ timeout: 1 }), "ERR_TIMEOUT");
});

test("Semaphore and Barrier refuse a bad count", () => {
  for (const count of [-1, 1.5, NaN, 2 ** 31]) assertThrowsCode(() => new Semaphore(count), "ERR_OUT_OF_RANGE");
  assertThrowsCode(() => new Semaphore(), "ERR_INVALID_ARG_TYPE");
  assertThrowsCode(() => new Barrier(0), "ERR_OUT_OF_RANGE");
});

test("Condition: it needs the mutex, and holds it again however the wait ends", async () => {
  const [mutex, condition] = [new Mutex(), new Condition()];
  assertThrowsCode(() => condition.wait(mutex), NOT_HELD);
  assertThrowsCode(() => condition.wait(new RwLock()), "ERR_INVALID_ARG_TYPE");
  await mutex.lockAsync();
  condition.notifyAll();
  assertThrowsCode(() => condition.wait(mutex, { timeout: 1 }), "ERR_TIMEOUT");
  assertEquals(asyncHolds, 1);
  const waiting = condition.waitAsync(mutex, { timeout: 1 });
  assertEquals(asyncHolds, 0);
  await assertRejectsCode(waiting, "ERR_TIMEOUT");
  mutex.unlock();
  assertEquals(asyncHolds, 0);
});

test("Condition: notifyOne ends the longest wait, and notifyAll the rest", async () => {
  const [mutex, condition, order] = [new Mutex(), new Condition(), []];
  const waiters = [1, 2, 3].map((id) =>
    mutex.withLockAsync(() => condition.waitAsync(mutex)).then(() => order.push(id))
  );
  await untilWaiting(condition, 3);
  condition.notifyOne();
  await waiters[0];
  assertEquals([order, waitersOf(condition)], [[1], 2]);
  condition.notifyAll();
  await Promise.all(waiters);
  assertEquals(order, [1, 2, 3]);
});

for (const isAsync of [false, true]) {
  test(`Condition: no wake-up is lost in ten thousand turns with ${isAsync ? "an async" : "a blocking"} thread`, async () => {
    const [tally, condition] = [new Tally(), new Condition()];
    await Promise.all([0, 1].map((side) => inThread("alternate", tally, condition, side, 5000, isAsync && side === 1)));
    assertEquals(tally.count, 10_000);
  });
}

test("Condition: each notifyOne reaches a consumer", async () => {
  const [tally, condition] = [new Tally(), new Condition()];
  const consumers = [0, 1, 2].map(() => inThread("take", tally, condition, 1000));
  await untilWaiting(condition, 3);
  for (let i = 0; i < 3000; i++) {
    tally.mutex.withLock(() => tally.count++);
    condition.notifyOne();
  }
  await Promise.all(consumers);
  assertEquals(tally.count, 0);
});

test("Barrier: nobody leaves a round early, and each round has one leader", async () => {
  const [barrier, tally] = [new Barrier(3), new Tally()];
  const leads = await Promise.all([0, 1, 2].map(() => inThread("march", barrier, tally, 3, 500)));
  assertEquals(leads[0] + leads[1] + leads[2], 500);
  assertEquals(new Barrier(1).wait(), true);
});
