import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { ArkTSUtils, BusinessError, collectGarbage, heapStats } from "sendable";
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
} from "../../assert.ts";
import { countDown, createLatch, waitForAsync } from "../../helpers/latch.ts";
import { Tally } from "../../sync/fixtures/jobs.ts";
import { assertRejectsCode, assertThrowsCode, inThread, untilWaiting } from "../../sync/threads.ts";

const { AsyncLock, AsyncLockMode: { SHARED, EXCLUSIVE }, AsyncLockOptions, ConditionVariable } = ArkTSUtils.locks;

/** Takes the lock, and returns a function that releases it. */
function hold(lock, mode) {
  let release;
  const released = new Promise((resolve) => release = resolve);
  const done = lock.lockAsync(() => released, mode);
  return () => (release(), done);
}

const reasonOf = (promise) => promise.then(() => "resolved", (reason) => reason);

test("AsyncLock: a name stands for one lock in every thread", async () => {
  const tally = new Tally();
  await Promise.all([0, 1, 2].map(() => inThread("countUnderNamedLock", "counted", tally, 500)));
  assertEquals(tally.count, 1500);
  assertEquals(AsyncLock.request("counted").name, "counted");
  assertMatch(new AsyncLock().name, /^anonymousLock\d+$/);
  assert(new AsyncLock().name !== new AsyncLock().name);
});

test("AsyncLock: requests are served in order, and neighbouring shared ones together", async () => {
  const [lock, log] = [new AsyncLock(), []];
  await Promise.all([SHARED, EXCLUSIVE, SHARED, SHARED, undefined].map((mode, id) =>
    lock.lockAsync(async () => {
      log.push(`+${id}`);
      await new Promise((resolve) => setTimeout(resolve));
      log.push(`-${id}`);
    }, mode)
  ));
  assertEquals(log.join(""), "+0-0+1-1+2+3-2-3+4-4");
});

test("AsyncLock: a shared callback starts at once, and an exclusive one in a later turn, in its caller's context", async () => {
  const [storage, log] = [new AsyncLocalStorage(), []];
  const calls = [EXCLUSIVE, SHARED].map((mode) =>
    storage.run(mode, () => new AsyncLock().lockAsync(() => log.push(storage.getStore()), mode))
  );
  for (let i = 0; i < 20; i++) await 0;
  assertEquals(log, [SHARED]);
  await Promise.all(calls);
  assertEquals(log, [SHARED, EXCLUSIVE]);
});

test("AsyncLock: the callback's error is the outcome, and the lock is released", async () => {
  const lock = new AsyncLock();
  await assertRejects(() => lock.lockAsync(() => JSON.parse("{"), SHARED), SyntaxError);
  assertEquals(await lock.lockAsync(() => 1, EXCLUSIVE, { isAvailable: true }), 1);
});

test("AsyncLock: isAvailable looks at the holders only", async () => {
  const lock = new AsyncLock();
  const options = Object.assign(new AsyncLockOptions(), { isAvailable: true });
  const release = hold(lock, SHARED);
  assertEquals(await reasonOf(lock.lockAsync(() => {}, EXCLUSIVE, options)), "The lock is acquired");
  const queued = [lock.lockAsync(() => "writer"), lock.lockAsync(() => "reader", SHARED, options)];
  await release();
  assertEquals(await Promise.all(queued), ["writer", "reader"]);
});

test("AsyncLock: a refusal, and a shared callback that throws, are over when the call returns", async () => {
  const [lock, controller] = [AsyncLock.request("at once"), new AbortController()];
  const throwing = assertRejects(() => lock.lockAsync(() => JSON.parse("{"), SHARED), SyntaxError);
  const holding = lock.lockAsync(() => "held", EXCLUSIVE, { isAvailable: true });
  const refused = reasonOf(lock.lockAsync(() => {}, EXCLUSIVE, { isAvailable: true, signal: controller.signal }));
  controller.abort();
  assertEquals(AsyncLock.query("at once").pending, []);
  assertEquals((await Promise.all([holding, refused, throwing])).slice(0, 2), ["held", "The lock is acquired"]);
});

test("AsyncLock: a plain signal is read at the grant, and a standard one ends the wait", async () => {
  const [lock, signal, controller] = [new AsyncLock(), { aborted: false, reason: "plain" }, new AbortController()];
  const release = hold(lock);
  const [plain, standard] = [signal, controller.signal].map((signal) =>
    reasonOf(lock.lockAsync(() => {}, EXCLUSIVE, { signal }))
  );
  signal.aborted = true;
  controller.abort("standard");
  assertEquals(await standard, "standard");
  await release();
  assertEquals(await plain, "plain");
  assertEquals(AsyncLock.queryAll(), []);
});

test("AsyncLock: query lists holders and waiters", async () => {
  const [named, anonymous] = [AsyncLock.request("queried"), new AsyncLock()];
  const releases = [hold(named, SHARED), hold(named, EXCLUSIVE), hold(anonymous)];
  const { contextId } = AsyncLock.query("queried").held[0];
  const info = (name, mode) => ({ name, mode, contextId });
  const state = { held: [info("queried", SHARED)], pending: [info("queried", EXCLUSIVE)] };
  assertEquals(AsyncLock.query("queried"), state);
  assertEquals(AsyncLock.queryAll(), [state, { held: [info("", EXCLUSIVE)], pending: [] }]);
  await Promise.all(releases.map((release) => release()));
  assertEquals(AsyncLock.query(named.name), { held: [], pending: [] });
  assertThrowsCode(() => AsyncLock.query("unknown"), 10200030, "The lock does not exist");
});

test("AsyncLock: a timeout limits only the wait, and reports what the thread holds", async () => {
  const [lock, held, done] = [AsyncLock.request("slow"), createLatch(), createLatch()];
  await lock.lockAsync(() => new Promise((resolve) => setTimeout(resolve, 20)), EXCLUSIVE, { timeout: 1 });
  const holder = inThread("nestNamedLocks", "slow", "free", held, done);
  await waitForAsync(held);
  const attempt = new AsyncLock().lockAsync(() => lock.lockAsync(() => {}, SHARED, { timeout: 5 }));
  const error = await assertRejectsCode(attempt, 10200031, "lockAsync timed out");
  countDown(done);
  await holder;
  assertInstanceOf(error, BusinessError);
  assertMatch(
    error.message,
    /HELD: lock {anonymous #\d+} , taken at:\n[^]*WAITING: lock {slow} [^]*No deadlocks detected.$/,
  );
});

test("AsyncLock: the report on a timeout names a cycle of threads", async () => {
  const [mine, theirs, held] = [AsyncLock.request("mine"), AsyncLock.request("theirs"), createLatch()];
  const release = hold(mine);
  const other = inThread("nestNamedLocks", "theirs", "mine", held, held);
  await untilWaiting(mine, 1);
  const error = await assertRejectsCode(theirs.lockAsync(() => {}, EXCLUSIVE, { timeout: 5 }), 10200031);
  await Promise.all([release(), other]);
  assertMatch(
    error.message,
    /WARNING !!!\nPossible deadlock: TID (\d+) <-- lock {mine} -- WAITED BY TID \d+ <-- lock {theirs} -- WAITED BY TID \1$/,
  );
});

test("AsyncLock: names that nobody uses any more are forgotten", async () => {
  const kept = AsyncLock.request("kept");
  const sizes = [];
  for (let round = 0; round < 8; round++) {
    for (let i = 0; i < 5000; i++) AsyncLock.request(`user ${round} ${i}`);
    await collectGarbage();
    sizes.push(heapStats().used);
  }
  assert(sizes[7] < sizes[1] + 1_000_000, `The heap grew: ${sizes}`);
  assertStrictEquals(AsyncLock.request("kept"), kept);
});

test("bad arguments throw 401 at once", () => {
  const [lock, variable] = [new AsyncLock(), new ConditionVariable()];
  assertThrowsCode(() => lock.lockAsync(() => {}, 3), 401, "Invalid lock mode.");
  assertThrowsCode(() => lock.lockAsync(null), 401, "Invalid argument type");
  assertThrowsCode(() => lock.lockAsync(() => {}, SHARED, 5), 401, "Invalid argument type");
  assertThrowsCode(() => AsyncLock.request(1), 401, "Request:: param must be string");
  assertThrowsCode(() => AsyncLock.query(), 401, "Invalid number of arguments");
  assertThrowsCode(() => ConditionVariable.request(1), 401, "Request:: param must be string");
  assertThrowsCode(() => variable.waitFor("1"), 401, "Expected number");
});

test("ConditionVariable: waiters are woken in order, and a notification with none is lost", async () => {
  const [variable, order] = [ConditionVariable.request("ready"), []];
  variable.notifyOne();
  const waiters = [variable.wait(), variable.waitFor(60_000), variable.wait()]
    .map((wait, id) => wait.then(() => order.push(id)));
  variable.notifyOne();
  assertEquals(await Promise.all([variable.waitFor(5), variable.waitFor(-1)]), [undefined, undefined]);
  assertEquals(order, [0]);
  await Promise.all([inThread("notifyNamed", "ready"), ...waiters]);
  assertEquals(order, [0, 1, 2]);
});
