// test-tier: full
// test-timeout: 180
import process from "node:process";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { collectGarbage, configure, createPool, parallel } from "../../mod.ts";
import { assertEquals, assertNotEquals, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, isOpen, outputOf, runtime, skipIf, until, waitForAsync } from "../helpers/mod.ts";
import * as tasks from "./fixtures/runaways.ts";

const { Store, square } = tasks;
const withTerminate = skipIf(runtime === "deno", "Deno cannot terminate a thread");
const codeOf = (promise) => promise.then(() => "resolved", (error) => error.code);
const patient = parallel.with({ kill: true, timeout: 60_000 });

configure({ maxThreads: 1 });

/** Times out `task(...args, started)` after it has started, and waits until its thread is gone. */
async function kill(task, ...args) {
  const started = createLatch();
  for (let timeout = 30; !isOpen(started); timeout *= 2) {
    await parallel.run(square, 0);
    assertEquals(await codeOf(parallel.with({ kill: true, timeout }).run(task, ...args, started)), "ERR_TIMEOUT");
    await until(() => parallel.stats().running.length === 0);
  }
}

test("a task that ends in time gives its result or its error, and keeps its thread", async () => {
  const thread = await patient.run(tasks.whichThread);
  assertEquals([await patient.map(square, [1, 2, 3]), patient.runSync(square, 4)], [[1, 4, 9], 16]);
  await assertRejects(() => patient.run(tasks.holdLock, null), TypeError);
  assertEquals(await parallel.run(tasks.whichThread), thread);
});

test("a runaway regular expression stops using the processor", async () => {
  await kill(tasks.backtrack);
  await until(async () => {
    const before = process.cpuUsage();
    await sleep(300);
    return process.cpuUsage(before).user < 10_000;
  });
  assertEquals(await parallel.run(square, 3), 9);
});

test("after a kill inside a match that never ends, the pool goes on and the process exits", async () => {
  const program = new URL("./fixtures/endless_match.ts", import.meta.url);
  assertEquals(await outputOf(program), "ERR_TIMEOUT 9");
  assertEquals(await outputOf(program, { args: ["shutdown"] }), "ERR_TIMEOUT 9\nshut down");
});

test("a killed task's lock is abandoned, and its code has stopped", async () => {
  const store = new Store();
  await kill(tasks.holdLock, store);
  const { turns } = store;
  assertEquals(assertThrows(() => store.mutex.lock(), Error).code, "ERR_LOCK_ABANDONED");
  await parallel.run(square, 0);
  assertEquals(store.turns, turns);
});

test("a host that never yields kills a task, and finds its lock abandoned", () => {
  const [store, started] = [new Store(), createLatch()];
  for (let timeout = 30; store.turns === 0; timeout *= 2) {
    parallel.runSync(square, 0);
    const run = () => parallel.with({ kill: true, timeout }).runSync(tasks.holdLock, store, started);
    assertEquals(assertThrows(run, Error).code, "ERR_TIMEOUT");
  }
  assertEquals(assertThrows(() => store.mutex.lock(), Error).code, "ERR_LOCK_ABANDONED");
});

for (const kind of ["array", "map", "channel", "collector", "scheduler"]) {
  test(`a task that is killed while it hammers the ${kind} leaves that whole`, async () => {
    const store = new Store();
    for (let round = 0; round < (runtime === "deno" ? 1 : 3); round++) await kill(tasks.hammer, kind, store);
    assertEquals(new Set(store.numbers).size, 1);
    assertEquals([...store.texts.keys()].length, store.texts.size);
    store.channel.send("last");
    while (store.channel.receive({ timeout: 0 }) !== "last");
    await collectGarbage();
  });
}

test("an abort kills a task that runs away after an await, and spares the others", withTerminate, async () => {
  const [waiting, release, started, controller] = [createLatch(), createLatch(), createLatch(), new AbortController()];
  const earlier = parallel.run(tasks.awaitLatch, waiting, release);
  await waitForAsync(waiting);
  const runaway = parallel.with({ kill: true, signal: controller.signal }).run(tasks.awaitThenSpin, started);
  const later = parallel.run(tasks.awaitLatch, createLatch(), release);
  await waitForAsync(started);
  controller.abort(new Error("enough"));
  await assertRejects(() => runaway, Error, "enough");
  await until(() => parallel.stats().running.every(({ name }) => name === "awaitLatch"));
  countDown(release);
  assertNotEquals(await earlier, await later);
});

test("on one thread, a task may await a killable subtask", async () => {
  assertEquals(await parallel.run(tasks.awaitKillable, 5), 25);
});

test("on one thread, a killable task may await a subtask", withTerminate, async () => {
  assertEquals(await patient.run(tasks.awaitSubtask, 6), 36);
});

test("a break from a stream lets the generator clean up", withTerminate, async () => {
  const store = new Store();
  for await (const _ of patient.stream(tasks.countUntilClosed, store)) break;
  await until(() => store.turns === -1);
});

test("a shutdown that runs out of time kills too", withTerminate, async () => {
  const started = createLatch();
  const result = codeOf(patient.run(tasks.blockUntil, started, createLatch()));
  await waitForAsync(started);
  await parallel.shutdown({ timeout: 0 });
  assertEquals(await result, "ERR_POOL_SHUTDOWN");
  await until(() => parallel.stats().threads === 0);
});

test("what cannot be killed is refused", async () => {
  assertThrows(() => parallel.with({ kill: "yes" }), TypeError, "true or false");
  const calls = [createPool({ maxThreads: 0 }).with({ kill: true, timeout: 1000 }).run(square, 1)];
  if (runtime === "deno") {
    calls.push(
      parallel.with({ kill: true }).run(square, 1),
      patient.with({ signal: new AbortController().signal }).run(square, 1),
      patient.run(tasks.awaitSubtask, 1),
      patient.run(tasks.givePromise),
      patient.stream(tasks.countUntilClosed, new Store()).next(),
      patient.mapStream(square, [1]).next(),
      patient.reduce(square, [1], { identity: 0, merge: square }),
      patient.sort(new Store().numbers),
    );
  }
  assertEquals(await Promise.all(calls.map(codeOf)), calls.map(() => "ERR_CANNOT_KILL"));
});

test("under load, kills and recycling lose no other task, and each task ends once", async () => {
  const pool = createPool({ maxThreads: 3 });
  const store = new Store();
  const [results, kills, recycles] = [[], [], []];
  for (let round = 0; round < 6; round++) {
    const kind = ["array", "map", "scheduler"][round % 3];
    kills.push(codeOf(pool.with({ kill: true, timeout: 150 }).run(tasks.hammer, kind, store, createLatch())));
    for (let n = 0; n < 50; n++) results.push(pool.run(n % 10 === 0 ? tasks.awaitSubtask : square, results.length));
    if (round % 2 === 1) recycles.push(pool.recycle());
    await Promise.all(results);
  }
  assertEquals(await Promise.all(results), results.map((_, n) => n * n));
  assertEquals(await Promise.all(kills), kills.map(() => "ERR_TIMEOUT"));
  await Promise.all(recycles);
  await until(() => pool.stats().running.length === 0);
  const { completed, failed } = pool.stats();
  assertEquals([completed, failed], [results.length, kills.length]);
  await collectGarbage();
});
