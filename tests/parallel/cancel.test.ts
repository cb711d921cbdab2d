import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { configure, parallel, taskpool } from "../../mod.ts";
import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";

const { Counter } = tasks;
configure({ maxThreads: 1 });

test("an abort rejects with its reason, which a busy task sees, and whose finally runs", async () => {
  const [started, ended, counter, controller] = [createLatch(), createLatch(), new Counter(), new AbortController()];
  const result = parallel.with({ signal: controller.signal }).run(tasks.spinUntilAborted, started, ended, counter);
  await waitForAsync(started);
  const reason = new Error("no longer needed");
  controller.abort(reason);
  assertStrictEquals(await assertRejects(() => result), reason);
  await waitForAsync(ended);
  assertEquals(counter.log, "no longer needed");
});

test("a waiting task hears the abort event, after an await too", async () => {
  const [started, ended, controller] = [createLatch(), createLatch(), new AbortController()];
  const result = parallel.with({ signal: controller.signal }).run(tasks.listenForAbort, started, ended);
  await waitForAsync(started);
  controller.abort();
  assertEquals((await assertRejects(() => result)).name, "AbortError");
  await waitForAsync(ended);
});

test("a signal that has aborted already submits and detaches nothing", async () => {
  const [buffer, counter] = [new ArrayBuffer(8), new Counter()];
  const calls = parallel.with({ signal: AbortSignal.abort("early"), transfer: [buffer] });
  assertEquals(await calls.run(tasks.record, counter, "x", buffer).catch((reason) => reason), "early");
  await parallel.run(tasks.square, 1);
  assertEquals([buffer.byteLength, counter.log], [8, ""]);
});

test("cancelling a running and a queued task, in either order, leaves the next to complete", async () => {
  for (const order of [[0, 1], [1, 0]]) {
    const [started, ended, counter] = [createLatch(), createLatch(), new Counter()];
    const controllers = [new AbortController(), new AbortController()];
    const [first, second] = controllers.map(({ signal }) => parallel.with({ signal }));
    const results = Promise.allSettled([
      first.run(tasks.spinUntilAborted, started, ended, new Counter()),
      second.run(tasks.record, counter, "B"),
      parallel.run(tasks.record, counter, "C"),
    ]);
    await waitForAsync(started);
    for (const index of order) controllers[index].abort();
    assertEquals((await results).map(({ status }) => status), ["rejected", "rejected", "fulfilled"]);
    // Once A is cancelled the worker is free, and may get to B before B's own abort does.
    assert(counter.log === "C" || (order[0] === 0 && counter.log === "BC"), counter.log);
  }
});

test("a task that outlives its timeout costs one thread, not the pool", async () => {
  const [started, release] = [createLatch(), createLatch()];
  await parallel.run(tasks.square, 0);
  const stuck = parallel.with({ timeout: 300 }).run(tasks.block, started, release);
  const behind = parallel.run(tasks.square, 5);
  assertEquals((await assertRejects(() => stuck, Error, "300 ms")).code, "ERR_TIMEOUT");
  assertEquals(await behind, 25);
  countDown(release);
});

test("a chunk that is cancelled by its id fails the map, rather than leave items out", async () => {
  const [started, ended] = [createLatch(), createLatch()];
  const results = parallel.map(tasks.spinUntilAborted, [started], ended, new Counter());
  await waitForAsync(started);
  taskpool.cancel(taskpool.getTaskPoolInfo().taskInfos.find(({ name }) => name === "spinUntilAborted").taskId);
  assertEquals((await assertRejects(() => results)).name, "AbortError");
});

test("runSync times out", () => {
  const release = createLatch();
  const blocking = () => parallel.with({ timeout: 20 }).runSync(tasks.block, createLatch(), release);
  assertEquals(assertThrows(blocking, Error).code, "ERR_TIMEOUT");
  countDown(release);
  assertEquals(parallel.with({ timeout: 20_000 }).runSync(tasks.square, 2), 4);
});

test("a stream gives every item in order, and then the generator's error", async () => {
  const seen = [];
  for await (const n of parallel.stream(tasks.count, 3000, new Counter())) seen.push(n);
  assertEquals(seen, [...Array(3000).keys()]);
  seen.length = 0;
  await assertRejects(async () => {
    for await (const item of parallel.stream(tasks.countThenThrow)) seen.push(item);
  }, tasks.AppError);
  assertEquals(seen, [1, { two: 2 }]);
  await assertRejects(() => parallel.stream(tasks.square, 2).next(), TypeError, "Pass a generator");
});

test("a stream stays close to its reader, leaves its thread free, and ends on break", async () => {
  const counter = new Counter();
  for await (const _ of parallel.stream(tasks.count, Infinity, counter)) {
    await until(() => counter.count >= 16);
    assertEquals([await parallel.run(tasks.square, 2), counter.count], [4, 16]);
    break;
  }
  await until(() => counter.log === "closed");
});

test("an abort ends a stream", async () => {
  const [counter, controller] = [new Counter(), new AbortController()];
  const items = parallel.with({ signal: controller.signal }).stream(tasks.count, Infinity, counter);
  await items.next();
  controller.abort(new Error("enough"));
  await assertRejects(() => items.next(), Error, "enough");
  await until(() => counter.log === "closed");
});

test("timeouts of one length each expire in their own time, whichever of them end first", async () => {
  const [started, ended, first] = [createLatch(), createLatch(), new AbortController()];
  const blocker = parallel.with({ signal: first.signal }).run(tasks.spinUntilAborted, started, ended, new Counter());
  await waitForAsync(started);
  const outcomes = [];
  for (const isAborted of [true, false, true, false, false, true]) {
    const [controller, start] = [new AbortController(), performance.now()];
    const result = parallel.with({ timeout: 60, signal: controller.signal }).run(tasks.square, 2);
    outcomes.push(result.catch((error) => error.code === "ERR_TIMEOUT" ? performance.now() - start > 58 : error));
    if (isAborted) controller.abort("aborted");
    else await sleep(10);
  }
  assertEquals(await Promise.all(outcomes), ["aborted", true, "aborted", true, true, "aborted"]);
  first.abort();
  await assertRejects(() => blocker);
  await waitForAsync(ended);
  assertEquals(await parallel.with({ timeout: 60_000 }).run(tasks.square, 2), 4);
});
