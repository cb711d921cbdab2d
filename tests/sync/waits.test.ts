// What every kind of wait has in common.
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { Barrier, collectGarbage, heapStats, Mutex } from "sendable";
import { assert, assertEquals, assertGreaterOrEqual, assertStrictEquals } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { runProgram } from "../helpers/mod.ts";
import { otherWaits, waits } from "./fixtures/kinds.ts";
import { assertRejectsCode, assertThrowsCode, inThread, untilWaiting, waitersOf } from "./threads.ts";

for (const [name, kind] of Object.entries({ ...waits, Barrier: otherWaits.Barrier })) {
  test(`${name}: a wait times out no sooner than it should, and leaves the queue`, async () => {
    const [lock, open] = kind.make();
    const start = performance.now();
    await assertRejectsCode(kind.waitAsync(lock, { timeout: 20 }), "ERR_TIMEOUT", "20 ms");
    assertGreaterOrEqual(performance.now() - start, 20);
    assertEquals(await inThread("wait", name, lock, false, { timeout: 20 }), "ERR_TIMEOUT");
    assertEquals(waitersOf(lock), 0);
    const next = inThread("wait", name, lock, false);
    await untilWaiting(lock, 1);
    open();
    assertEquals(await next, "ok");
  });

  test(`${name}: an abort rejects with its reason, and takes nothing from the next waiter`, async () => {
    const [lock, open] = kind.make();
    const controller = new AbortController();
    const aborted = kind.waitAsync(lock, { signal: controller.signal }).catch((reason) => reason);
    await untilWaiting(lock, 1);
    controller.abort("why");
    assertStrictEquals(await aborted, "why");
    assertStrictEquals(await kind.waitAsync(lock, { signal: controller.signal }).catch((reason) => reason), "why");
    const { signal } = new AbortController();
    const next = kind.waitAsync(lock, { signal, timeout: 2 ** 40 });
    await untilWaiting(lock, 1);
    open();
    await next;
    assertEquals(getEventListeners(signal, "abort"), []);
  });
}

for (const [name, kind] of Object.entries(waits)) {
  test(`${name}: an abort in the moment of a wake-up does not swallow it`, async () => {
    const [lock, open] = kind.make();
    const controller = new AbortController();
    const first = kind.waitAsync(lock, { signal: controller.signal }).then(() => true, () => false);
    await untilWaiting(lock, 1);
    const second = kind.waitAsync(lock);
    await untilWaiting(lock, 2);
    open();
    controller.abort();
    // A notification, or a value handed over, is the first waiter's for good.
    if (await first) open();
    await second;
  });
}

test("an async waiter whose thread blocks does not hold up those behind it", async () => {
  const [mutex, barrier] = [new Mutex(), new Barrier(2)];
  const [held, release] = [createLatch(), createLatch()];
  const holder = inThread("holdUntil", "Mutex", mutex, held, release);
  await waitForAsync(held);
  const waiting = mutex.withLockAsync(() => "mine");
  const behind = inThread("lockThenMeet", mutex, barrier);
  await untilWaiting(mutex, 2);
  countDown(release);
  barrier.wait({ timeout: 20_000 });
  assertEquals(await Promise.all([waiting, holder, behind]), ["mine", undefined, undefined]);
});

test("an async waiter that was passed over while its thread blocked gets its turn afterwards", async () => {
  const mutex = new Mutex();
  const guard = mutex.lock();
  const waiting = mutex.withLockAsync(() => "mine");
  assertThrowsCode(() => new Barrier(2).wait({ timeout: 1 }), "ERR_TIMEOUT");
  guard.release();
  await Promise.resolve();
  assertEquals(waitersOf(mutex), 0);
  assertEquals(await waiting, "mine");
});

test("a blocked thread keeps its lock alive through a collection, and drops its dead handles", async () => {
  const barrier = new Barrier(2);
  const waiter = inThread("litterThenMeet", barrier, 20 * 2 ** 20);
  await untilWaiting(barrier, 1);
  await collectGarbage();
  const { used } = heapStats();
  barrier.wait();
  await waiter;
  assert(used < 10 * 2 ** 20, `${used} bytes are in use`);
});

test("an async wait keeps the process running, and nothing does afterwards", async () => {
  const outcome = await runProgram(new URL("./fixtures/stays_alive.ts", import.meta.url));
  const lines = [...Object.keys(waits), ...Object.keys(otherWaits), "many aborted"].map((name) => `${name}\n`);
  assertEquals(outcome, { stdout: lines.join(""), stderr: "", code: 0, signal: null });
});
