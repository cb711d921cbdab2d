// What users of other pools and shared-object libraries have run into.
import { test } from "node:test";
import { collectGarbage, collections, configure, heapStats, parallel } from "../../mod.ts";
import { assert, assertEquals, assertRejects } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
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
