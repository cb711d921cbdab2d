import { PassThrough } from "node:stream";
import { test } from "node:test";
import fc from "fast-check";
import { parallel } from "../../mod.ts";
import { assert, assertEquals, assertGreater, assertLess, assertRejects, assertStringIncludes } from "../assert.ts";
import { createLatch, until, waitForAsync } from "../helpers/latch.ts";
import * as steps from "./fixtures/algorithms.ts";
import { AppError, echo, echoLater, square } from "./fixtures/tasks.ts";

const range = (length) => Array.from({ length }, (_, n) => n);
const turn = () => new Promise((resolve) => setImmediate(resolve));

async function toArray(stream, results = []) {
  for await (const result of stream) results.push(result);
  return results;
}

/** An endless source that notes how far it was read, and whether it was closed. */
function naturals() {
  const state = { pulled: 0, isClosed: false };
  function* generate() {
    try {
      for (;;) yield state.pulled++;
    } finally {
      state.isClosed = true;
    }
  }
  return [generate(), state];
}

test("mapStream gives what Array#map gives, from every kind of source and through several stages", async () => {
  const forms = [
    (items) => items,
    (items) => items.map((item) => Promise.resolve(item)),
    async function* (items) {
      for (const item of items) yield item % 50 === 0 ? turn().then(() => item) : item;
    },
    (items) => new ReadableStream({ start: (to) => (items.forEach((item) => to.enqueue(item)), to.close()) }),
  ];
  const items = fc.array(fc.nat(1000), { maxLength: 3000, size: "max" });
  const property = fc.asyncProperty(items, fc.constantFrom(...forms), fc.nat(9), async (items, form, factor) => {
    const scaled = parallel.mapStream(steps.scale, parallel.mapStream(square, form(items)), { factor });
    assertEquals(await toArray(scaled), items.map((n) => n * n * factor));
  });
  await fc.assert(property, { seed: 1, numRuns: 16 });
  assertEquals(await toArray(parallel.mapStream(echoLater, range(50))), range(50));
  assertEquals(await toArray(parallel.mapStream(echo, [])), []);
});

test("mapStream pulls nothing before the first read, and stays a bounded way ahead", async () => {
  const [source, state] = naturals();
  const stream = parallel.limit(2).mapStream(echo, source);
  await turn();
  assertEquals(state.pulled, 0);
  for await (const n of stream) {
    assertLess(state.pulled - n, n < 5 ? 30 : 12_000);
    if (n === 30_000) break;
  }
  assert(state.isClosed);
});

test("mapStream keeps few large results in memory", async () => {
  const [source, state] = naturals();
  for await (const text of parallel.limit(2).mapStream(steps.repeat, source, 2 ** 21)) {
    assertLess(state.pulled - parseInt(text), 200);
    if (parseInt(text) === 200) break;
  }
});

test("mapStream holds no item back while its source waits", async () => {
  let answer;
  async function* conversation() {
    yield* range(3000);
    for (let n = 3000; n < 3005; n++) {
      const answered = new Promise((resolve) => answer = resolve);
      yield n;
      await answered;
    }
  }
  let count = 0;
  for await (const n of parallel.mapStream(echo, conversation())) if (count++, n >= 3000) answer();
  assertEquals(count, 3005);
});

test("mapStream shares out a batch whose items turn slow", async () => {
  const results = await toArray(parallel.mapStream(steps.slowFrom, range(20_016), 20_000));
  assertEquals(results.map(([n]) => n), range(20_016));
  assertGreater(new Set(results.slice(20_000).map(([, thread]) => thread)).size, 1);
});

test("mapStream copies each item of a source that reuses its buffer", async () => {
  function* refill(bytes) {
    for (let n = 0; n < 1000; n++) yield bytes.fill(n).subarray(0, 2);
  }
  const results = await toArray(parallel.mapStream(steps.firstByte, refill(new Uint8Array(4))));
  assertEquals(results, range(1000).map((n) => n % 256));
});

test("mapStream copies its extra arguments once for each thread", async () => {
  const uses = await toArray(parallel.mapStream(steps.countUses, range(200), { uses: 0 }));
  const threads = new Set(uses.map((use) => parseInt(use)));
  // A thread copies them again if its engine has collected them between two batches.
  assertLess(uses.filter((use) => use.endsWith("true")).length, threads.size + 10);
});

test("mapStream gives the results before an error, then the whole error, and closes its source", async () => {
  for (const task of [steps.failAt, steps.failAtLater]) {
    const [[source, state], results] = [naturals(), []];
    const error = await assertRejects(() => toArray(parallel.mapStream(task, source, 5001), results), AppError);
    assertEquals([error.message, error.code, error.cause.name], ["bad 5001", "E_APP", "RangeError"]);
    assertEquals([results, state.isClosed], [range(5001), true]);
  }
  function* broken() {
    for (let n = 0;; n++) yield steps.failAt(n, 3001);
  }
  for (const [source, text] of [[broken(), "bad 3001"], [[...range(3001), { f() {} }, 1], "items[3001].f"]]) {
    const results = [];
    await assertRejects(() => toArray(parallel.mapStream(echo, source), results), Error, text);
    assertEquals(results, range(3001));
  }
});

test("leaving the last stage of a pipeline cancels the first one's tasks, and closes its source", async () => {
  const [[source, state], started, ended] = [naturals(), createLatch(), createLatch()];
  for await (
    const _ of parallel.mapStream(echo, parallel.limit(1).mapStream(steps.stallFrom, source, 1, started, ended))
  ) {
    await waitForAsync(started);
    break;
  }
  assert(state.isClosed);
  await waitForAsync(ended);
});

test("leaving a mapStream closes a stream that is waiting for data", async () => {
  const nodeStream = new PassThrough({ objectMode: true });
  nodeStream.write(1);
  let isCancelled = false;
  const webStream = new ReadableStream({ start: (to) => to.enqueue(1), cancel: () => void (isCancelled = true) });
  for (const source of [nodeStream, webStream]) for await (const _ of parallel.mapStream(echo, source)) break;
  assertEquals([nodeStream.destroyed, isCancelled], [true, true]);
});

test("an abort or a timeout ends a mapStream, its tasks and its source, even while nobody reads", async () => {
  const [[source, state], started, ended] = [naturals(), createLatch(), createLatch()];
  const controller = new AbortController();
  const stream = parallel.with({ signal: controller.signal }).mapStream(steps.stallFrom, source, 1, started, ended);
  await stream.next();
  await waitForAsync(started);
  controller.abort(new Error("enough"));
  await waitForAsync(ended);
  await until(() => state.isClosed);
  await assertRejects(() => stream.next(), Error, "enough");
  const slow = parallel.with({ timeout: 20 }).mapStream(steps.stallFrom, [1], 0, started, ended);
  assertEquals((await assertRejects(() => slow.next())).code, "ERR_TIMEOUT");
});

test("mapStream names what is wrong with its input", async () => {
  const refusals = [
    [parallel.mapStream(() => 0, [1]), "not exposed"],
    [parallel.mapStream(echo, 5), "the source"],
    [parallel.mapStream(echo, {}), "the source"],
    [parallel.mapStream(echo, [1], 2, { f() {} }), "argument 3.f"],
    [parallel.with({ transfer: [new ArrayBuffer(1)] }).mapStream(echo, [1]), "transfer"],
    [parallel.with({ signal: AbortSignal.abort(new Error("early")) }).mapStream(echo, [1]), "early"],
  ];
  for (const [stream, text] of refusals) assertStringIncludes((await assertRejects(() => stream.next())).message, text);
});
