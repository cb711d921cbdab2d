import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { test } from "node:test";
import { createPool, parallel, taskpool } from "../../../mod.ts";
import { assert, assertEquals, assertGreater, assertRejects } from "../../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../../helpers/latch.ts";
import { block, exit, fail, identity, linger, sleep, statsOf, thread } from "./fixtures/tasks.ts";

function listen(...names) {
  const heard = [];
  const listener = (message, name) => heard.push({ event: name, message, copy: { ...message } });
  for (const name of names) subscribe(name, listener);
  return { heard, stop: () => names.forEach((name) => unsubscribe(name, listener)) };
}

test("a new pool's figures are all 0, and asking starts no thread", () => {
  const none = { count: 0, p50: 0, p99: 0, max: 0 };
  assertEquals(createPool().stats(), {
    ...{ threads: 0, busyThreads: 0, queued: 0, running: [], completed: 0, failed: 0, utilization: 0 },
    ...{ waitTime: none, runTime: none },
  });
});

test("stats lists what is running and queued, and counts each way of ending", async () => {
  const pool = createPool({ name: "counted", maxThreads: 1 });
  const [started, release, controller] = [createLatch(2), createLatch(), new AbortController()];
  const running = [pool.run(linger, started, release), pool.with({ priority: "low" }).run(block, started, release)];
  await waitForAsync(started);
  const thrown = assertRejects(() => pool.run(fail, "no"));
  const aborted = assertRejects(() => pool.with({ signal: controller.signal }).run(thread));
  sleep(20);
  const during = pool.stats();
  controller.abort();
  countDown(release);
  const [id] = await Promise.all([...running, thrown, aborted]);
  assertEquals([during.threads, during.busyThreads, during.queued, during.completed], [1, 1, 2, 0]);
  assertEquals(during.running.map(({ name, thread }) => [name, thread]), [["linger", id], ["block", id]]);
  assert(during.running.every(({ duration }) => duration >= 19 && duration < 60_000));

  const after = await parallel.run(statsOf, "counted");
  assertEquals([after.busyThreads, after.queued, after.running, after.completed, after.failed], [0, 0, [], 2, 2]);
  assertEquals([after.waitTime.count, after.runTime.count], [3, 3]);
  await assertRejects(() => pool.run(exit, 3));
  assertEquals([pool.stats().failed, pool.stats().threads], [3, 0]);
});

test("times are kept from before the first call, and an idle pool's utilization falls", async () => {
  const start = performance.now();
  const pool = createPool({ maxThreads: 1 });
  await Promise.all([pool.run(sleep, 100), ...Array.from({ length: 20 }, () => pool.run(sleep, 2))]);
  const elapsed = performance.now() - start;
  const { waitTime, runTime, utilization } = pool.stats();
  assertEquals([runTime.count, waitTime.count], [21, 21]);
  assert(runTime.p50 >= 1.8 && runTime.p50 < runTime.p99 && runTime.p99 >= 96, JSON.stringify(runTime));
  assert(waitTime.p50 >= 96 && Math.max(runTime.max, waitTime.max) <= elapsed + 5, JSON.stringify(waitTime));
  assert(utilization > 120 / (performance.now() - start) && utilization <= 1, `${utilization}`);
  await until(() => pool.stats().utilization < utilization * 0.8);
  await pool.shutdown();
});

test("a burst of tiny tasks is counted exactly, and timed in full once stats has been called", async () => {
  const pool = createPool({ maxThreads: 2 });
  const burst = () => Promise.all(Array.from({ length: 20_000 }, (_, index) => pool.run(identity, index)));
  await burst();
  const before = pool.stats();
  assertEquals(before.completed, 20_000);
  assertGreater(before.runTime.count, 999);
  await burst();
  assertEquals(pool.stats().runTime.count - before.runTime.count, 20_000);
  await pool.shutdown();
});

test("each task is published when it is submitted and when it ends", async () => {
  const { heard, stop } = listen("sendable:task:submit", "sendable:task:end");
  await parallel.run(sleep, 10);
  await assertRejects(() => parallel.run(fail, "no"));
  await assertRejects(() => parallel.run(identity, () => {}));
  parallel.runSync(thread);
  await taskpool.execute(new taskpool.Task("named", thread));
  stop();
  await parallel.run(thread);
  assertEquals(heard.map(({ event, copy }) => [event.slice(14), copy.pool, copy.name, copy.status].join(" ")), [
    ...["submit default sleep ", "end default sleep completed", "submit default fail ", "end default fail failed"],
    ...["submit default thread ", "end default thread completed", "submit default named "],
    "end default named completed",
  ]);
  const { message } = heard[0];
  assert(message === heard[1].message && message.runTime >= 9 && message.duration >= message.runTime - 1);
  assertEquals(heard[3].message.error.message, "no");
});

test("a thread is published when it starts and when it exits", async () => {
  const { heard, stop } = listen("sendable:thread:start", "sendable:thread:exit");
  const pool = createPool({ name: "published", maxThreads: 1 });
  const ours = () => heard.map(({ copy }) => copy).filter((message) => message.pool === "published");
  const id = await pool.run(thread);
  await assertRejects(() => pool.run(exit, 7));
  await until(() => ours().length === 2);
  stop();
  assertEquals(ours(), [{ pool: "published", thread: id }, { pool: "published", thread: id, exitCode: 7 }]);
});

test("the figures of threads that have ended are kept", async () => {
  const pool = createPool({ maxThreads: 2, maxTasksPerThread: 2 });
  await Promise.allSettled([...[1, 2, 3, 4, 5].map((n) => pool.run(identity, n)), pool.run(fail)]);
  await pool.shutdown();
  const { completed, failed, waitTime, runTime } = pool.stats();
  assertEquals([completed, failed, runTime.count, waitTime.count], [5, 1, 6, 6]);
});
