// test-tier: full
// test-timeout: 300
// Threads that end badly. Afterwards every promise has settled, what was stored is intact, and the pool works.
import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { collectGarbage, configure, heapStats, parallel } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { poolInfo } from "../helpers/pool.ts";
import { assert, assertEquals, assertRejects } from "../assert.ts";
import { countDown, createLatch, until } from "../helpers/latch.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";
import * as victims from "./fixtures/victims.ts";

const { store, readStore } = victims;
const INTACT = ["precious", "a,b", "value"];
const CANNOT_TERMINATE = skipIf(runtime === "deno", "Deno does not stop a worker that is terminated");
const ONLY_NODE = skipIf(runtime !== "node", "On Deno and Bun a thread that runs out of memory ends the process");

configure({ maxThreads: 1 });
enableHeapChecks();

async function assertHealthy() {
  await collectGarbage();
  assertEquals([readStore(store), await parallel.run(readStore, store)], [INTACT, INTACT]);
}

async function startPosing(pose, release) {
  const worker = new Worker(new URL("./fixtures/victims.ts", import.meta.url), { workerData: { pose, release } });
  await once(worker, "message");
  return worker;
}

test("a task that overflows its stack rejects", async () => {
  await assertRejects(() => parallel.run(victims.recurse), RangeError, "stack");
  await assertHealthy();
});

test("overflowing the stack inside heap operations leaves the heap whole", async () => {
  assert(await parallel.run(victims.overflowEverywhere, store) > 0);
  assert(victims.overflowEverywhere(store) > 0);
  await assertHealthy();
});

test("a worker that exits while idle is replaced", async () => {
  await parallel.run(victims.exitSoon);
  await until(() => poolInfo().threads.length === 0);
  await assertHealthy();
});

test("a worker that exits fails the async tasks that it had begun", async () => {
  const error = await assertRejects(() => parallel.run(victims.exitAfterAwait), Error, "code 5");
  assertEquals([error.code, error.exitCode], ["ERR_WORKER_EXITED", 5]);
  await assertHealthy();
});

test("a task whose submitter exits does not stay in the queue", async () => {
  await assertRejects(() => parallel.run(victims.submitAndExit, createLatch()), Error, "code 6");
  await until(() => poolInfo().tasks.length === 0);
  await assertHealthy();
});

test("threads that come and go leave nothing in the heap", async () => {
  await parallel.shutdown();
  await collectGarbage();
  const before = heapStats().used;
  for (let n = 0; n < 8; n++) await assertRejects(() => parallel.run(victims.submitAndExit, createLatch()));
  await parallel.shutdown();
  await until(async () => (await collectGarbage(), heapStats().used < before + 2 ** 15));
});

test("what a terminated worker held is freed", CANNOT_TERMINATE, async () => {
  const worker = await startPosing("idle");
  await collectGarbage();
  const before = heapStats().used;
  await worker.terminate();
  await collectGarbage();
  assert(heapStats().used < before - 2 ** 21);
});

for (const pose of ["operation", "collection"]) {
  test(`a worker that is terminated inside a heap ${pose} stops nobody`, CANNOT_TERMINATE, async () => {
    await (await startPosing(pose)).terminate();
    store.spare = new victims.Store();
    await assertHealthy();
  });
}

test("a thread that stalls inside a heap operation gives an error, and the heap works meanwhile", async () => {
  const release = createLatch();
  const worker = await startPosing("operation", release);
  assertEquals((await assertRejects(collectGarbage, Error, "terminate()")).code, "ERR_THREAD_LOST");
  for (let n = 0; n < 40; n++) store.spare = String(n).repeat(2 ** 19);
  assertEquals(await parallel.run(readStore, store), INTACT);
  countDown(release);
  await once(worker, "exit");
  await assertHealthy();
});

test(
  "a worker that runs out of memory fails its task alone",
  ONLY_NODE,
  async () => {
    const flags = ["--max-old-space-size=100"];
    const output = await outputOf(new URL("./fixtures/out_of_memory.ts", import.meta.url), { flags });
    assertEquals(JSON.parse(output), ["ERR_WORKER_EXITED", true, INTACT]);
  },
);

test("when no worker can start, tasks fail with the cause, also for a caller that is blocked", async () => {
  const output = await outputOf(new URL("./fixtures/cannot_start.ts", import.meta.url));
  const failure = "ERR_WORKER_START_FAILED Cannot start a thread for the task: no loader today";
  assertEquals(JSON.parse(output), new Array(6).fill(failure));
});

test("a task that is submitted on a full stack runs or is refused, and the pool goes on", async () => {
  assertEquals(await outputOf(new URL("./fixtures/submit_overflows.ts", import.meta.url)), "whole, 0 queued");
});
