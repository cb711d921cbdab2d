// test-tier: full
// test-timeout: 450
// Threads that end, in every way, while they hold or await a lock.
import { test } from "node:test";
import { ArkTSUtils, Barrier, collectGarbage, Condition } from "sendable";
import { assertEquals } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { locks, otherWaits, waits } from "./fixtures/kinds.ts";
import { assertRejectsCode, assertThrowsCode, inThread, NEEDS_TERMINATE, startThread } from "./threads.ts";
import { untilAsleep, untilWaiting } from "./threads.ts";

const ABANDONED = "ERR_LOCK_ABANDONED";
const TERMINATED = "is terminated";
const optionsFor = (how) => how === TERMINATED ? NEEDS_TERMINATE : {};

/** Starts a thread that holds `lock`, and returns a function that ends it. */
async function startHolder(name, lock, how) {
  const [held, go] = [createLatch(), createLatch()];
  const { worker, ended } = startThread("endHolding", name, lock, how, held, go);
  await waitForAsync(held);
  return () => {
    if (how === TERMINATED) worker.terminate();
    else countDown(go);
    return ended;
  };
}

for (const how of ["exits", "throws", "overflows", "returns", TERMINATED]) {
  for (const [name, kind] of Object.entries(locks)) {
    test(`${name}: when the holder ${how}, waiters are told until a reset`, optionsFor(how), async () => {
      const lock = kind.make();
      const end = await startHolder(name, lock, how);
      assertEquals(lock.reset(), false);
      const blocked = inThread("wait", name === "RwLock reader" ? "RwLock writer" : name, lock, false);
      await untilWaiting(lock, 1);
      const awaiting = [0, 1].map(() => assertRejectsCode(kind.obstructAsync(lock), ABANDONED, "reset()"));
      await Promise.all([end(), ...awaiting]);
      assertEquals(await blocked, ABANDONED);
      assertThrowsCode(() => kind.obstruct(lock), ABANDONED);
      assertEquals([lock.reset(), lock.reset()], [true, false]);
      kind.obstruct(lock, { timeout: 0 }).release();
    });
  }

  test(`AsyncLock: when the holder ${how}, waiters are told until a reset`, optionsFor(how), async () => {
    const lock = new ArkTSUtils.locks.AsyncLock();
    const end = await startHolder("AsyncLock", lock, how);
    await Promise.all([assertRejectsCode(lock.lockAsync(() => {}), ABANDONED), end()]);
    assertEquals(ArkTSUtils.locks.AsyncLock.queryAll(), []);
    assertEquals(lock.reset(), true);
    assertEquals(await lock.lockAsync(() => 1), 1);
  });
}

const { ConditionVariable, AsyncLock } = otherWaits;

for (const [name, kind] of Object.entries({ ...waits, ConditionVariable, AsyncLock })) {
  for (const how of ["exits", "throws", "overflows", TERMINATED]) {
    test(`${name}: when an async waiter ${how}, the next one takes its place`, optionsFor(how), async () => {
      const [[lock, open], go] = [kind.make(), createLatch()];
      const { worker, ended } = startThread("endWaiting", name, lock, how, go);
      await untilWaiting(lock, 1);
      const next = kind.waitAsync(lock);
      await untilWaiting(lock, 2);
      if (how === TERMINATED) worker.terminate();
      else countDown(go);
      await ended;
      if (how === "exits") await collectGarbage();
      open();
      await next;
    });
  }
}

for (const [name, kind] of Object.entries(waits)) {
  test(`${name}: when a blocked waiter is terminated, the next one takes its place`, NEEDS_TERMINATE, async () => {
    const [lock, open] = kind.make();
    const { worker } = startThread("wait", name, lock, false, { timeout: 3_600_000 });
    await untilAsleep(lock);
    const next = kind.waitAsync(lock);
    await worker.terminate();
    open();
    await next;
  });
}

for (const [name, kind] of Object.entries(locks)) {
  test(`${name}: a waiter that ends after it was woken passes its turn on`, async () => {
    const [lock, busy, go] = [kind.make(), createLatch(), createLatch()];
    const guard = kind.obstruct(lock);
    const { ended } = startThread("exitWithoutListening", name, lock, busy, go);
    await waitForAsync(busy);
    const next = kind.runAsync(lock, () => {});
    guard.release();
    countDown(go);
    await Promise.all([next, ended]);
  });
}

test("a party that ends while it waits at a Barrier has still arrived", async () => {
  const [barrier, go] = [new Barrier(2), createLatch()];
  const { ended } = startThread("endWaiting", "Barrier", barrier, "exits", go);
  await untilWaiting(barrier, 1);
  countDown(go);
  await ended;
  assertEquals(barrier.wait({ timeout: 0 }), true);
  assertThrowsCode(() => barrier.wait({ timeout: 0 }), "ERR_TIMEOUT");
});

test("a thread that is blocked hears of the exit of its own child", async () => {
  const lock = locks.Mutex.make();
  const ended = (await startHolder("Mutex", lock, "exits"))();
  assertThrowsCode(() => lock.lock({ timeout: 20_000 }), ABANDONED);
  assertThrowsCode(() => lock.tryLock(), ABANDONED);
  await ended;
});

test("a Condition whose mutex is abandoned meanwhile says so, and no failed unlock hides it", async () => {
  const [mutex, condition] = [locks.Mutex.make(), new Condition()];
  const waiting = [0, 1].map(() => mutex.withLockAsync(() => condition.waitAsync(mutex)));
  await (await startHolder("Mutex", mutex, "exits"))();
  condition.notifyAll();
  await Promise.all(waiting.map((wait) => assertRejectsCode(wait, ABANDONED)));
  assertThrowsCode(() => mutex.unlock(), "ERR_LOCK_NOT_HELD");
});
