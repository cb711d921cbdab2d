import { test } from "node:test";
import { parallel } from "../../mod.ts";
import { collectEngineGarbage } from "../../src/platform/engine/gc.ts";
import { assertEquals, assertRejects } from "../assert.ts";
import { until } from "../helpers/latch.ts";
import { count, Counter, echo } from "./fixtures/tasks.ts";

const range = (length) => Array.from({ length }, (_, n) => n);

// An engine that scans its stack conservatively may keep the last few alive.
const [DROPPED, FREED] = [20, 17];

test("a stream that its reader has dropped ends its generator", async () => {
  const counters = range(DROPPED).map(() => new Counter());
  for (const counter of counters) await parallel.stream(count, Infinity, counter).next();
  await until(() => (collectEngineGarbage(), counters.filter(({ log }) => log === "closed").length >= FREED));
});

test("a pipeline that its reader has dropped closes its source", async () => {
  const counters = range(DROPPED).map(() => new Counter());
  for (const counter of counters) {
    await parallel.mapStream(echo, parallel.mapStream(echo, count(Infinity, counter))).next();
  }
  await until(() => (collectEngineGarbage(), counters.filter(({ log }) => log === "closed").length >= FREED));
});

test("a shutdown ends a stream that nobody reads, and says so to a reader that comes back", async () => {
  const counter = new Counter();
  const stream = parallel.stream(count, Infinity, counter);
  await stream.next();
  await parallel.shutdown();
  assertEquals(counter.log, "closed");
  const seen = [0];
  const error = await assertRejects(async () => {
    for await (const n of stream) seen.push(n);
  });
  assertEquals([error.code, seen], ["ERR_INVALID_STATE", range(counter.count)]);
});

test("a shutdown waits for a stream that is being read", async () => {
  let shutdown, seen = 0;
  for await (const _ of parallel.stream(count, 200, new Counter())) {
    shutdown ??= parallel.shutdown();
    if (seen++ < 9) await new Promise((resolve) => setTimeout(resolve, 150));
  }
  await shutdown;
  assertEquals(seen, 200);
});
