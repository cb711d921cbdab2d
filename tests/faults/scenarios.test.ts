// test-tier: full
// What users of other pools and shared-object libraries have run into.
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import {
  ArkTSUtils,
  collectGarbage,
  collections,
  configure,
  heapStats,
  Mutex,
  pack,
  parallel,
  taskpool,
} from "../../mod.ts";
import { assert, assertEquals, assertMatch, assertRejects } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";
import * as users from "./fixtures/users.ts";

const MIB = 2 ** 20;
const sumBelow = (count) => count * (count - 1) / 2;

configure({ maxThreads: 4 });

test("a million short-lived objects in cycles pass between threads through a small heap", async () => {
  configure({ heapSize: 8 * MIB });
  let items;
  for (let round = 0; round < 100; round++) items = await parallel.run(users.makeCycles, 10_000, items);
  assertEquals([items.length, items.at(5).next.text], [10_000, "10000"]);
  configure({ heapSize: 1024 * MIB });
});

test("old and new workers walk a graph that another has grown the heap for, and nothing is copied", async () => {
  const items = await parallel.run(users.makeItems, 400_000);
  await collectGarbage();
  const before = heapStats().used;
  const together = createLatch(4);
  const sums = await Promise.all([1, 2, 3, 4].map(() => parallel.run(users.sumItems, items, together)));
  assertEquals(sums, new Array(4).fill(sumBelow(400_000)));
  for (let round = 0; round < 1000; round++) assertEquals(await parallel.run(users.lengthOf, items), 400_000);
  assert(before > 32 * MIB && heapStats().used < before + 2 * MIB, `${before} bytes became ${heapStats().used}`);
});

test("an error from another realm rejects", async () => {
  assertEquals((await assertRejects(() => parallel.run(users.throwFromAnotherRealm), TypeError)).message, "foreign");
});

test("a module loads once in each worker", async () => {
  assertEquals(new Set(await parallel.map(users.timesLoaded, new Array(200).fill(0))), new Set([1]));
});

test("a task that exits holding a lock rejects, its waiters settle, and the heap and the pool go on", async () => {
  const [locked, held, release] = [new users.Locked(), createLatch(), createLatch()];
  const holder = parallel.run(users.exitHolding, locked, held, release);
  await waitForAsync(held);
  const outcomes = Promise.allSettled([holder, parallel.run(users.increment, locked), locked.mutex.lockAsync()]);
  countDown(release);
  const codes = (await outcomes).map(({ reason }) => reason.code);
  assertEquals(codes, ["ERR_WORKER_EXITED", "ERR_LOCK_ABANDONED", "ERR_LOCK_ABANDONED"]);
  await collectGarbage();
  locked.mutex.reset();
  assertEquals(await parallel.run(users.increment, locked), 1);
});

test("a collection that is read from a map is the one in the map, and deleting while iterating skips nothing", async () => {
  const map = new collections.Map([..."abcd"].map((key) => [key, new collections.Array()]));
  await parallel.run(users.append, map, "c", 7);
  const seen = [];
  for (const [key, list] of map) seen.push(`${key}${list.join()}${map.delete(key)}`);
  assertEquals(seen, ["atrue", "btrue", "c7true", "dtrue"]);
});

test("a process whose only work is to await a lock that a worker holds goes on to the next line", async () => {
  assertEquals(await outputOf(new URL("./fixtures/awaits_lock.ts", import.meta.url)), "released");
});

test("four workers update one LRU cache under a lock, and no update is lost", async () => {
  const [cache, locked, together] = [new ArkTSUtils.SendableLruCache(3), new users.Locked(), createLatch(4)];
  cache.put("hot", 0);
  await Promise.all([1, 2, 3, 4].map(() => parallel.run(users.countInCache, cache, locked, 1000, together)));
  assertEquals([cache.keys().sort(), cache.get("hot")], [["cold 3998", "cold 3999", "hot"], 4000]);
});

test("tasks that hold a shared array take no more room for a million elements than for ten", async () => {
  for (const length of [10, 1_000_000]) {
    const [array, started, release] = [collections.Array.create(length, 0.5), createLatch(), createLatch()];
    await collectGarbage();
    const before = heapStats().used;
    const results = Array.from({ length: 20 }, () => parallel.run(users.block, started, release, array));
    await waitForAsync(started);
    const growth = heapStats().used - before;
    countDown(release);
    assert((await Promise.all(results)).every((result) => result === array));
    assert(growth < 2 * MIB, `${growth} bytes for ${length} elements`);
  }
});

test("cancelling a busy task runs its finally, and harms no task that runs beside it", async () => {
  const [started, ended, release, controller] = [createLatch(3), createLatch(), createLatch(), new AbortController()];
  const others = [
    parallel.run(users.block, started, release, "kept"),
    parallel.run(users.isAbortedAfter, started, release),
  ];
  await until(() => Atomics.load(started, 0) === 1);
  const busy = parallel.with({ signal: controller.signal }).run(users.spinUntilAborted, started, ended);
  await waitForAsync(started);
  controller.abort();
  assertEquals((await assertRejects(() => busy)).name, "AbortError");
  await waitForAsync(ended);
  countDown(release);
  assertEquals(await Promise.all(others), ["kept", false]);
});

test("two callers at once each see their own async store in progress and lock callbacks, and afterwards", async () => {
  const [storage, mutex, together] = [new AsyncLocalStorage(), new Mutex(), createLatch(2)];
  async function call() {
    const [seen, task] = [[], new taskpool.Task(users.reportProgress, together)];
    const note = () => void seen.push(storage.getStore());
    task.onReceiveData(note);
    await Promise.all([
      mutex.withLockAsync(async () => (await waitForAsync(together), note())),
      taskpool.execute(task),
    ]);
    note();
    return seen.join("");
  }
  assertEquals(await Promise.all(["a", "b"].map((name) => storage.run(name, call))), ["aaa", "bbb"]);
});

test("four threads that race to create a singleton all get the same one", async () => {
  const [locked, together] = [new users.Locked(), createLatch(4)];
  const found = await Promise.all([1, 2, 3, 4].map(() => parallel.run(users.singleton, locked, together)));
  assertEquals([new Set([...found, users.singleton(locked, createLatch())]).size, locked.count], [1, 1]);
});

test("instanceof holds in both directions, for subclasses too, and tells classes of one name apart", async () => {
  const expected = [[true, false, false], [true, true, false], [false, false, true]];
  assertEquals(users.Namesake.name, users.Item.name);
  assertEquals(await parallel.run(users.classify, users.makeOneOfEach()), expected);
  assertEquals(users.classify(await parallel.run(users.makeOneOfEach)), expected);
});

test("a task's bad write names the class, the field, what was found and the remedy", async () => {
  const refusal = (...args) => assertRejects(() => parallel.run(users.assign, new users.Item(), ...args), TypeError);
  assertMatch((await refusal("next", new Map())).message, /Item\.next cannot hold a Map.*toSendable\(\)/);
  assertMatch((await refusal("extra", 1)).message, /not extensible/);
});

test(
  "after a worker is terminated as it allocates and writes to a map, the others go on or are told",
  skipIf(runtime === "deno", "Deno does not stop a worker that is terminated"),
  async () => {
    for (let round = 0; round < 3; round++) {
      const [map, started] = [new collections.Map([["list", new collections.Array()]]), createLatch()];
      const workerData = { ticket: pack(map), started };
      const worker = new Worker(new URL("./fixtures/keeps_writing.ts", import.meta.url), { workerData });
      await waitForAsync(started);
      await worker.terminate();
      const outcome = await parallel.run(users.append, map, "list", 7).catch(({ code }) => code);
      assert(outcome === 1 || outcome === "ERR_THREAD_LOST", `${outcome}`);
      await collectGarbage();
      assertEquals(await parallel.run(users.sumItems, users.makeItems(100)), sumBelow(100));
    }
  },
);
