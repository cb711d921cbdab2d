import { test } from "node:test";
import { collections, configure, parallel, worker } from "../../mod.ts";
import { assertEquals, assertLessOrEqual, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, until, waitFor } from "../helpers/latch.ts";
import * as steps from "./fixtures/algorithms.ts";
import { open, square } from "./fixtures/tasks.ts";

const range = (length) => Array.from({ length }, (_, n) => n);
const createGauge = () => new Int32Array(new SharedArrayBuffer(8));

async function countOf(stream) {
  let count = 0;
  for await (const _ of stream) count++;
  return count;
}

test("every kind of call counts against one limit", async () => {
  const [limited, gauge] = [parallel.limit(2), createGauge()];
  const results = await Promise.all([
    limited.run(steps.occupy, 7, gauge),
    limited.with({ priority: "high" }).run(steps.occupy, 8, gauge),
    limited.map(steps.occupy, range(10), gauge),
    limited.forRange(steps.occupyRange, 0, 10, gauge).then((counts) => counts.reduce((a, b) => a + b)),
    limited.reduce(steps.occupyStep, range(10), steps.sum, gauge),
    countOf(limited.mapStream(steps.occupy, range(10), gauge)),
    limited.runSync(steps.occupy, 9, gauge),
  ]);
  assertEquals(results, [7, 8, range(10), 10, 45, 10, 9]);
  assertLessOrEqual(gauge[1], 2);
});

test("a limit lets as many tasks run as it says, also more than there are threads", async () => {
  const [limited, gauge, release] = [parallel.limit(20), createGauge(), createLatch()];
  const count = countOf(limited.mapStream(steps.occupy, range(50), gauge, release));
  await until(() => Atomics.load(gauge, 0) === 20);
  countDown(release);
  assertEquals([await count, gauge[1]], [50, 20]);
});

test("a limit within a limit obeys both", async () => {
  const [outer, gauge, release] = [parallel.limit(3), createGauge(), createLatch()];
  const innerCalls = [outer.limit(2), outer.limit(2)];
  const submit = (calls) => Promise.all(range(4).map((n) => calls.run(steps.occupy, n, gauge, release)));
  const first = submit(innerCalls[0]);
  await until(() => Atomics.load(gauge, 0) === 2);
  assertEquals(await outer.run(square, 3), 9);
  assertEquals(assertThrows(() => innerCalls[0].runSync(square, 3)).code, "ERR_DEADLOCK");
  const second = submit(innerCalls[1]);
  await until(() => Atomics.load(gauge, 0) === 3);
  countDown(release);
  assertEquals([await first, await second, gauge[1]], [range(4), range(4), 3]);
});

test("a stream counts while its generator runs, and leaves its place to its reader meanwhile", async () => {
  for (const limited of [parallel.limit(1), parallel.limit(2).limit(1)]) {
    const gauge = createGauge();
    const numbers = () => limited.stream(steps.occupyOften, 40, gauge);
    const unread = numbers();
    await unread.next();
    const totals = range(2).map(() =>
      limited.reduce(steps.add, limited.mapStream(steps.occupy, numbers(), gauge), steps.sum)
    );
    assertEquals([await Promise.all(totals), await countOf(unread), gauge[1]], [[780, 780], 39, 1]);
  }
});

test("runSync refuses to wait for a place that a stream holds, and takes one that it does not", async () => {
  const [one, two] = [parallel.limit(1), parallel.limit(2)];
  for await (const _ of one.stream(steps.occupyOften, 3, createGauge())) {
    try {
      assertEquals(one.runSync(square, 3), 9);
    } catch (error) {
      assertEquals(error.code, "ERR_DEADLOCK");
    }
  }
  assertEquals(one.runSync(square, 3), 9);
  for await (const _ of two.stream(steps.occupyOften, 3, createGauge())) assertEquals(two.runSync(square, 3), 9);
});

test("a stream that waits for a place obeys its timeout, and never starts", async () => {
  const [limited, gauge, release] = [parallel.limit(1), createGauge(), createLatch()];
  const first = limited.run(steps.occupy, 1, createGauge(), release);
  const stream = limited.with({ timeout: 20 }).stream(steps.occupyOften, 1, gauge);
  assertEquals((await assertRejects(() => stream.next())).code, "ERR_TIMEOUT");
  countDown(release);
  assertEquals([await first, await limited.run(square, 2), gauge[1]], [1, 4, 0]);
});

test("a task that fails, or is cancelled while it waits, gives its place up", async () => {
  for (const limited of [parallel.limit(1), parallel.limit(2).limit(1)]) {
    const [release, neverOpened] = [createLatch(), createLatch()];
    const first = limited.run(steps.occupy, 1, createGauge(), release);
    const timedOut = limited.with({ timeout: 5 }).run(open, neverOpened);
    assertEquals((await assertRejects(() => timedOut)).code, "ERR_TIMEOUT");
    const rest = Promise.allSettled([first, limited.run(steps.failAt, 1, 1), limited.run(square, 3)]);
    countDown(release);
    assertEquals([(await rest).map(({ value }) => value), neverOpened[0]], [[1, undefined, 9], 1]);
  }
});

test("limit keeps the options before it, and refuses what is not a count", async () => {
  await assertRejects(() =>
    parallel.with({ signal: AbortSignal.abort() }).limit(1).with({ timeout: 9 }).run(square, 1)
  );
  assertEquals(await parallel.limit(Infinity).run(square, 2), 4);
  for (const bad of [0, -1, 1.5, NaN]) assertThrows(() => parallel.limit(bad), RangeError, "the limit");
  assertThrows(() => parallel.limit("2"), TypeError, "the limit");
});

test("limited tasks keep starting while their submitter is blocked", async () => {
  const limited = parallel.limit(1);
  await limited.run(square, 1);
  const all = new collections.Int32Array([5]);
  const results = Promise.all(range(5).map(() => limited.run(open, all)));
  waitFor(all);
  assertEquals((await results).length, 5);
});

test("the algorithms work in a ThreadWorker", async () => {
  const thread = new worker.ThreadWorker(new URL("./fixtures/algorithms_worker.ts", import.meta.url));
  const answer = new Promise((resolve) => thread.onmessage = ({ data }) => resolve(data));
  thread.postMessage(1000);
  assertEquals(await answer, 3 * 499_500);
  thread.terminate();
});

for (const maxThreads of [3, 1, 0]) {
  test(`tasks use the algorithms, and recurse through one limit, on ${maxThreads} threads`, async () => {
    configure({ maxThreads });
    assertEquals(await steps.useAll(1000), 3 * 499_500);
    assertEquals(await steps.single.map(steps.useAll, [1000, 0]), [3 * 499_500, 0]);
    assertEquals(await steps.countLeaves(4), 16);
    for (const way of ["run", "with", "stream"]) assertEquals(await steps.alternate(10, way), 10);
    const numbers = steps.single.stream(steps.occupyOften, 20, createGauge());
    assertEquals(await steps.single.reduce(steps.add, numbers, steps.sum), 190);
  });
}

test("a thread's tasks share its limit, also if they were submitted with options", async () => {
  configure({ maxThreads: 1 });
  const gauge = createGauge();
  await Promise.all(range(8).map(() => parallel.with({ timeout: 1e6 }).run(steps.occupySingle, gauge)));
  assertEquals(gauge[1], 1);
});

test("with no threads, runSync refuses to wait for a place that could never come free", async () => {
  configure({ maxThreads: 0 });
  const limited = parallel.limit(1);
  const first = limited.run(square, 2);
  assertEquals(assertThrows(() => limited.runSync(square, 3)).code, "ERR_DEADLOCK");
  assertEquals([await first, limited.runSync(square, 3)], [4, 9]);
});
