import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { assertEquals, assertLess } from "../assert.ts";
import { createLatch, waitForAsync } from "../helpers/latch.ts";
import { Counter, record } from "../parallel/fixtures/tasks.ts";
import { belowChain, forkUntilLogged, logBesideForks, logTree, longestQueue } from "./fixtures/nested.ts";

async function orderOf(api) {
  const counter = new Counter();
  await parallel.run(logTree, counter, "r", api);
  return counter.log.trim();
}

test("subtasks start depth first and siblings in order, while taskpool's start in order", async () => {
  configure({ maxThreads: 1 });
  assertEquals(await orderOf("parallel"), "r r0 r00 r01 r1 r10 r11");
  assertEquals(await orderOf("taskpool"), "r r0 r1 r00 r01 r10 r11");
});

test("subtasks without end do not shut out a task from outside, of any priority but idle", async () => {
  for (const priority of ["high", "medium", "low"]) {
    const [counter, hasStarted] = [new Counter(), createLatch()];
    const forking = parallel.run(forkUntilLogged, counter, hasStarted);
    await waitForAsync(hasStarted);
    await Promise.all([parallel.with({ priority }).run(record, counter, priority), forking]);
    assertEquals(counter.log, priority);
  }
});

test("subtasks without end do not shut out a shallower one", async () => {
  const counter = new Counter();
  await parallel.run(logBesideForks, counter, createLatch());
  assertEquals(counter.log, "sibling");
});

test("a tree of 2,048 leaves keeps a few tasks waiting for each level and thread", async () => {
  configure({ maxThreads: 3 });
  for (const way of ["run", "with", "map", "afterResult"]) {
    assertLess(await parallel.run(longestQueue, 11, way), 11 * 3 * 4, way);
  }
});

test("a tree that is nested deeper than the pool has levels is still walked depth first", async () => {
  assertLess(await parallel.run(belowChain, 40, 11), 11 * 3 * 4);
});
