// Faults of the scheduler's protocols that need no particular interleaving. The others are in tests/explore.
import { test } from "node:test";
import { collectGarbage, configure, parallel, taskpool } from "../../mod.ts";
import { f64, i32 } from "../../src/heap/memory.ts";
import { recordOf, SIGNAL } from "../../src/heap/threads/table.ts";
import { bitsOf } from "../../src/heap/encoding.ts";
import { poolInfo } from "../helpers/pool.ts";
import { ALERTED, SERIAL } from "../../src/scheduler/layout.ts";
import { scheduler } from "../../src/scheduler/members.ts";
import { workerThreads } from "../../src/scheduler/host/threads.ts";
import { assertEquals, assertLess } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import * as tasks from "../parallel/fixtures/tasks.ts";
import { blockThenAwait, leaveBlocking, pause, runSyncThenBlock, submitThenRunSync } from "./fixtures/waking.ts";

async function restart(maxThreads) {
  await parallel.shutdown();
  configure({ maxThreads });
}

/** Has `count` threads run a task at the same time. */
async function occupy(count, submit = (...call) => parallel.run(...call)) {
  const arrivals = createLatch(count);
  await Promise.all(Array.from({ length: count }, () => submit(tasks.block, arrivals, arrivals)));
}

test("a worker that ran a task for runSync, and went on with its own, is not relied on for the next", async () => {
  await restart(2);
  await occupy(2);
  const [hasRun, release] = [createLatch(), createLatch()];
  // Each thread gets one of these, since neither can start while the other's thread is held.
  const [hasStarted, mayGoOn] = [createLatch(), createLatch()];
  const results = [parallel.run(blockThenAwait, hasStarted, mayGoOn, release)];
  await waitForAsync(hasStarted);
  results.push(parallel.run(runSyncThenBlock, mayGoOn, hasRun, release));
  await waitForAsync(hasRun);
  await pause(50);
  await parallel.run(tasks.open, release);
  await Promise.all(results);
});

test("a worker whose task awaits does not wait for one that is busy with what a task left behind", async () => {
  await restart(2);
  for (const priority of ["medium", "idle"]) {
    await occupy(2);
    const [hasStarted, mayGoOn, isBusy, release] = [createLatch(), createLatch(), createLatch(), createLatch()];
    const awaiting = parallel.run(blockThenAwait, hasStarted, mayGoOn, release);
    await waitForAsync(hasStarted);
    await parallel.run(leaveBlocking, isBusy, release);
    await waitForAsync(isBusy);
    const opened = parallel.with({ priority }).run(tasks.open, release);
    countDown(mayGoOn);
    await Promise.all([awaiting, opened]);
  }
});

test("a worker comes back for a run that it handed over, though another run has been picked since", async () => {
  await restart(3);
  // The hand-over must come in the 5 ms before runSync takes its run back. A round where it does not passes anyway.
  for (let round = 0; round < 5; round++) {
    await occupy(3);
    const [haveStarted, mayGoOn, isBusy, release] = [createLatch(2), createLatch(), createLatch(), createLatch()];
    const results = [blockThenAwait, submitThenRunSync].map((task) =>
      parallel.run(task, haveStarted, mayGoOn, release)
    );
    await waitForAsync(haveStarted);
    await parallel.run(leaveBlocking, isBusy, release);
    await waitForAsync(isBusy);
    countDown(mayGoOn);
    await Promise.all(results);
  }
});

test("a worker whose task awaits does not wait for one that is still importing its preload", async () => {
  await restart(2);
  const [hasStarted, mayGoOn, release] = [createLatch(), createLatch(), createLatch()];
  const preload = new URL("./fixtures/gated.ts", import.meta.url);
  configure({ preload: [preload] });
  const { gate } = await import(preload.href);
  try {
    const awaiting = parallel.run(blockThenAwait, hasStarted, mayGoOn, release);
    await waitForAsync(hasStarted);
    const opened = parallel.run(tasks.open, release);
    await until(() => gate.arrivals === 2);
    countDown(mayGoOn);
    await Promise.all([awaiting, opened]);
  } finally {
    gate.isOpen = true;
    configure({ preload: [] });
  }
});

test("workers do not keep waking each other for an idle task that cannot start", async () => {
  await restart(3);
  await occupy(3);
  const [hasStarted, release] = [createLatch(), createLatch()];
  const results = [parallel.run(tasks.block, hasStarted, release)];
  await waitForAsync(hasStarted);
  await pause(200);
  const wakeUps = () => poolInfo().threads.reduce((sum, id) => sum + Atomics.load(i32, recordOf(id) + SIGNAL), 0);
  const before = wakeUps();
  results.push(parallel.with({ priority: "idle" }).run(tasks.square, 2));
  await pause(200);
  const count = wakeUps() - before;
  countDown(release);
  await Promise.all(results);
  assertLess(count, 2);
});

test("a surplus worker that a long task kept ends when that is terminated", async () => {
  await restart(2);
  const long = [];
  await occupy(2, (...call) => taskpool.execute(long[long.length] = new taskpool.LongTask(...call)));
  configure({ maxThreads: 1 });
  await until(() => poolInfo().threads.length === 1);
  long.forEach((task) => taskpool.terminateTask(task));
  await until(() => workerThreads().length === 1);
});

test("no value of the scheduler's serial number looks like a reference to the collector", async () => {
  for (const serial of [0x7fffffff, 0xffd00000, 0xffe00000, 0xffffffff]) {
    i32[scheduler + SERIAL] = serial;
    i32[scheduler + ALERTED] = 1;
    assertEquals(bitsOf(f64[(scheduler + SERIAL) >> 1]), 0);
    i32[scheduler + ALERTED] = 0;
    await collectGarbage();
    assertEquals(await taskpool.execute(new taskpool.Task(tasks.square, 3)), 9);
  }
});
