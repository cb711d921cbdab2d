// test-tier: full
// test-timeout: 360
import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { assertEquals, assertRejects } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/mod.ts";
import { blockUntil, square } from "./fixtures/runaways.ts";

test("a pool whose threads are all held by aborted tasks says so, and recovers when they return", async () => {
  configure({ maxThreads: 1 });
  const release = createLatch();
  for (let thread = 0; thread < 65; thread++) {
    const [started, controller] = [createLatch(), new AbortController()];
    const result = parallel.with({ signal: controller.signal }).run(blockUntil, started, release);
    await waitForAsync(started);
    controller.abort();
    await assertRejects(() => result);
  }
  for (const n of [1, 2]) {
    assertEquals((await assertRejects(() => parallel.run(square, n), Error, "kill: true")).code, "ERR_POOL_EXHAUSTED");
  }
  countDown(release);
  await parallel.shutdown();
  assertEquals(await parallel.run(square, 3), 9);
});
