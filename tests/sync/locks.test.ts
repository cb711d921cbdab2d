// test-timeout: 300
// What Mutex, RwLock and Semaphore have in common.
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { isSendable } from "sendable";
import { asyncHolds, onAsyncHoldsChange } from "../../src/sync/core/async_holds.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { skipIf } from "../helpers/mod.ts";
import { Tally } from "./fixtures/jobs.ts";
import { exclusive, locks } from "./fixtures/kinds.ts";
import { assertRejectsCode, assertThrowsCode, inThread, untilWaiting } from "./threads.ts";

const changes: number[] = [];
onAsyncHoldsChange(() => changes.push(asyncHolds));

for (const [name, kind] of Object.entries(locks)) {
  const assertFree = (lock) => kind.obstruct(lock, { timeout: 0 }).release();

  test(`${name}: a callback's result or error comes back, and the lock is released`, async () => {
    const lock = kind.make();
    assert(isSendable(lock));
    assertEquals(kind.run(lock, () => 7), 7);
    assertEquals(await kind.runAsync(lock, () => Promise.resolve(8)), 8);
    assertThrows(() => kind.run(lock, () => JSON.parse("{")), SyntaxError);
    await assertRejects(() => kind.runAsync(lock, () => JSON.parse("{")), SyntaxError);
    assertFree(lock);
  });

  test(`${name}: a guard releases once`, async () => {
    const lock = kind.make();
    const first = kind.hold(lock);
    first[Symbol.dispose]();
    const second = await kind.holdAsync(lock);
    first.release();
    await assertRejectsCode(kind.obstructAsync(lock, { timeout: 0 }), "ERR_TIMEOUT");
    second.release();
    assertFree(lock);
  });

  test(`${name}: a blocking call refuses a callback that returns a promise, and names its twin`, () => {
    const lock = kind.make();
    let hasRun = false;
    assertThrowsCode(() => kind.run(lock, async () => await (hasRun = true)), "ERR_ASYNC_CALLBACK", "Async()");
    assertThrowsCode(() => kind.run(lock, () => Promise.resolve()), "ERR_ASYNC_CALLBACK", "Async()");
    assertEquals(hasRun, false);
    assertFree(lock);
  });

  test(`${name}: bad arguments are refused before the lock is taken`, async () => {
    const lock = kind.make();
    assertThrowsCode(() => kind.run(lock, 5), "ERR_INVALID_ARG_TYPE", "pass a function");
    assertThrowsCode(() => kind.hold(lock, 100), "ERR_INVALID_ARG_TYPE", "{ timeout }");
    assertThrowsCode(() => kind.hold(lock, { timeout: NaN }), "ERR_OUT_OF_RANGE");
    assertThrowsCode(() => kind.hold(lock, { signal: new AbortController().signal }), "ERR_INVALID_ARG_TYPE", "Async");
    assertThrowsCode(() => kind.hold(Object.create(lock)), "ERR_INVALID_THIS");
    await assertRejectsCode(kind.holdAsync(lock, { signal: {} }), "ERR_INVALID_ARG_TYPE");
    await assertRejectsCode(kind.runAsync(lock, null), "ERR_INVALID_ARG_TYPE");
    assertFree(lock);
  });

  test(`${name}: each callback sees its own caller's AsyncLocalStorage`, async () => {
    const lock = kind.make();
    const [held, release] = [createLatch(), createLatch()];
    const holder = inThread("holdUntil", name, lock, held, release);
    await waitForAsync(held);
    const storage = new AsyncLocalStorage();
    const seen = ["a", "b", "c"].map((id) => storage.run(id, () => kind.runAsync(lock, () => storage.getStore())));
    countDown(release);
    assertEquals(await Promise.all(seen), ["a", "b", "c"]);
    await holder;
  });

  const counting = skipIf(name === "Semaphore", "Few of its permits are counted: see kinds.test.ts");
  test(`${name}: asyncHolds counts async holds and waits, however they end`, counting, async () => {
    const lock = kind.make();
    changes.length = 0;
    const blocking = kind.obstruct(lock);
    assertEquals(asyncHolds, 0);
    const controller = new AbortController();
    const calls = [{ timeout: 1 }, { signal: controller.signal }].map((options) => kind.holdAsync(lock, options));
    const [guard, scoped] = [kind.holdAsync(lock), kind.runAsync(lock, () => {})];
    assertEquals(asyncHolds, 4);
    controller.abort();
    await Promise.allSettled(calls);
    assertEquals(asyncHolds, 2);
    blocking.release();
    (await guard).release();
    await scoped;
    assertEquals(changes, [1, 0]);
  });

  for (const isAsync of [false, true]) {
    test(`${name}: ${isAsync ? "an async" : "a blocking"} waiter is not starved by threads that never rest`, async () => {
      const [lock, stop, started] = [kind.make(), new Tally(), createLatch(2)];
      const hogs = [0, 1].map(() => inThread("hog", name, lock, stop, started));
      await waitForAsync(started);
      try {
        for (let i = 0; i < 20; i++) await kind[isAsync ? "runAsync" : "run"](lock, () => {}, { timeout: 10_000 });
      } finally {
        stop.count = 1;
      }
      await Promise.all(hogs);
    });
  }

  test(`${name}: a blocking wait overtakes its own thread's async waiters`, async () => {
    const lock = kind.make();
    const [held, release] = [createLatch(), createLatch()];
    const holder = inThread("holdUntil", name, lock, held, release);
    await waitForAsync(held);
    const order: string[] = [];
    const waiting = kind.runAsync(lock, () => order.push("async"));
    countDown(release);
    kind.run(lock, () => order.push("blocking"));
    await Promise.all([waiting, holder]);
    assertEquals(order, ["blocking", "async"]);
  });
}

for (const [name, kind] of Object.entries(exclusive)) {
  test(`${name}: no update is lost among blocking and async threads`, async () => {
    const [lock, tally, start] = [kind.make(), new Tally(), createLatch(4)];
    await Promise.all([0, 1, 2, 3].map((i) => inThread("count", name, lock, tally, 3000, i === 3, start)));
    assertEquals(tally.count, 12_000);
  });

  test(`${name}: timeouts that race with releases neither lose the lock nor share it`, async () => {
    const [lock, tally, start] = [kind.make(), new Tally(), createLatch(3)];
    const entries = await Promise.all(
      [0, 1, 2].map((i) => inThread("countImpatiently", name, lock, tally, 700, i === 2, start)),
    );
    assertEquals(tally.count, entries[0] + entries[1] + entries[2]);
    kind.hold(lock, { timeout: 0 });
  });

  test(`${name}: waiters are served in their order`, async () => {
    const [lock, tally] = [kind.make(), new Tally()];
    const guard = kind.hold(lock);
    const waiters = [];
    for (const letter of "aBcDE") {
      const sign = () => tally.trace += letter;
      waiters.push(letter < "a" ? kind.runAsync(lock, sign) : inThread("sign", name, lock, tally, letter));
      await untilWaiting(lock, waiters.length);
    }
    guard.release();
    await Promise.all(waiters);
    assertEquals(tally.trace, "aBcDE");
  });

  test(`${name}: fifty thousand async callers are served in their order`, async () => {
    const lock = kind.make();
    let next = 0;
    await Promise.all(Array.from({ length: 50_000 }, (_, i) => kind.runAsync(lock, () => assertEquals(next++, i))));
    assertEquals([next, asyncHolds], [50_000, 0]);
  });
}
