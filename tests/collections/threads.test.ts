import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { collections, freeze, heapStats, pack, parallel } from "../../mod.ts";
import { assert, assertEquals, assertGreater, assertRejects, assertStrictEquals, assertThrows } from "../assert.ts";
import { countDown, createLatch } from "../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";

tasks.setUp();

const THREADS = [0, 1, 2];
const sorted = (numbers) => [...numbers].sort((a, b) => a - b);
const upTo = (length) => Array.from({ length }, (_, n) => n);

test("threads that add and then take at once lose nothing, and take nothing twice", async () => {
  const each = 9000;
  const [array, map, counts] = [new collections.Array(), new collections.Map(), new collections.Map()];
  const all = { array, map, counts, set: new collections.Set(), bits: new collections.BitVector(0) };
  let start = createLatch(3);
  await Promise.all(THREADS.map((thread) => parallel.run(tasks.addAll, start, all, thread * each, each)));
  assertEquals(sorted(all.set), upTo(3 * each));
  assertEquals(all.bits.getBitCountByRange(1, 0, 3 * each), 3 * each);
  assertEquals([0, 1, 2, "as text"].map((key) => counts.get(key)), [each, each, each, `${3 * each}`]);
  start = createLatch(3);
  const results = await Promise.all(THREADS.map(() => parallel.run(tasks.takeAll, start, array, map)));
  assertEquals(sorted(results.flatMap(({ taken }) => taken)), upTo(3 * each));
  assertEquals(sorted(results.flatMap(({ removed }) => removed)), upTo(3 * each));
});

test("threads that race in getOrInsertComputed all get the one value", async () => {
  const [start, map] = [createLatch(3), new collections.Map()];
  for (const got of await Promise.all(THREADS.map(() => parallel.run(tasks.claimAll, start, map, 10_000)))) {
    assert(got.every((note, key) => note === map.get(key)));
  }
});

test("no read sees half of a write, while the heap is being collected", async () => {
  const [start, done] = [createLatch(3), createLatch()];
  const [array, map] = [new collections.Array(1), new collections.Map([["a", 1], ["b", 1]])];
  const before = heapStats().collections;
  const watchers = Promise.all([0, 1].map(() => parallel.run(tasks.watchUniform, start, array, map, done)));
  const writer = parallel.run(tasks.keepUniform, start, array, map, 6000).finally(() => countDown(done));
  const [states] = await Promise.all([watchers, writer]);
  assertGreater(states[0] + states[1], 4);
  assertGreater(heapStats().collections, before);
});

test("a read with no lock never returns what a writer has vacated", async () => {
  const [start, done, array, map] = [createLatch(2), createLatch(), new collections.Array(7), new collections.Map()];
  const writer = parallel.run(tasks.flicker, start, array, map, 1_000_000).finally(() => countDown(done));
  assertEquals(await Promise.all([parallel.run(tasks.watchSevens, start, array, map, done), writer]), [0, undefined]);
});

test("a callback holds no lock: another thread writes meanwhile, and the callback sees the state it began with", () => {
  const writes = [["fill", -1], ["pop"], ["shift"], ["push", -1], ["set", 2, -1], ["reverse"], ["splice", 1, 1]];
  for (const length of [3, 200]) {
    for (const [method, ...args] of [...writes, ["copyWithin", 1, 0], ["unshift", -1], ["sort"], ["shrinkTo", 0]]) {
      const [array, expected] = [collections.Array.from(upTo(length)), collections.Array.from(upTo(length))];
      const seen = array.map((value, index) => {
        if (index === 0) parallel.runSync(tasks.callMethod, array, method, ...args);
        return value;
      });
      expected[method](...args);
      assertEquals([[...seen], [...array]], [upTo(length), [...expected]]);
    }
  }
});

test("sort and update start again when another thread has written", () => {
  const array = new collections.Array(3, 1, 2);
  array.sort((a, b) => {
    if (array.length === 3) parallel.runSync(tasks.callMethod, array, "push", 0);
    return a - b;
  });
  assertEquals([...array], [0, 1, 2, 3]);
  const map = new collections.Map();
  const result = map.update("n", (n) => {
    if (n === undefined) parallel.runSync(tasks.callMethod, map, "set", "n", 10);
    return (n ?? 0) + 1;
  });
  assertEquals([result, map.get("n")], [11, 11]);
});

test("threads that sort one array all finish", async () => {
  const [start, array] = [createLatch(3), collections.Array.from(upTo(20_000))];
  await Promise.all([1, -1, 1].map((direction) => parallel.run(tasks.sortOften, start, array, direction)));
  assertEquals(array[0] === 0 ? [...array] : [...array].reverse(), upTo(20_000));
});

test("a sort that other threads always overtake gives up, and changes nothing", () => {
  const array = new collections.Array(2, 1);
  const overtaken = (a, b) => (parallel.runSync(tasks.callMethod, array, "set", 0, 2), a - b);
  assertEquals(assertThrows(() => array.sort(overtaken), Error, "kept changing").code, 10200201);
  assertEquals([...array], [2, 1]);
});

test("after a thread has died in the middle of a write, calls fail rather than hang or show half of it", async () => {
  const [array, map] = [new collections.Array(1), new collections.Map([[1, 1]])];
  const worker = new Worker(new URL("./fixtures/dies_writing.ts", import.meta.url), {
    workerData: [array, map].map(pack),
  });
  await once(worker, "exit");
  for (
    const action of [() => array.at(0), () => [...array], () => array.push(1), () => map.get(1), () => map.clear()]
  ) {
    assertEquals(assertThrows(action, Error).code, "ERR_THREAD_LOST");
  }
});

test("freezing is seen by other threads", async () => {
  const frozen = freeze(new collections.Set());
  await assertRejects(() => parallel.run(tasks.callMethod, frozen, "add", 1), TypeError, "frozen");
});

test("typed arrays and their subclasses cross threads by reference", async () => {
  const [start, tally] = [createLatch(3), new tasks.Tally(4)];
  const tails = await Promise.all(THREADS.map(() => parallel.run(tasks.count, start, tally, 4000)));
  assertEquals([[...tally], await parallel.run(tasks.callMethod, tally, "total")], [Array(4).fill(3000), 12_000]);
  tails[0][0] = 1;
  assertEquals([tally[1], tails[1][0]], [1, 1]);
  assertStrictEquals(await parallel.run(tasks.callMethod, tally, "reverse"), tally);
});
