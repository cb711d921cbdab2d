// What a program's threads finish as it exits, and what they need of each other as they come and go.
import { createServer } from "node:net";
import { test } from "node:test";
import { collectGarbage, configure, createPool, heapStats, parallel } from "../../mod.ts";
import { collectEngineGarbage } from "../../src/platform/engine/gc.ts";
import { assertEquals } from "../assert.ts";
import { createLatch, outputOf, runProgram, until } from "../helpers/mod.ts";
import { blockOnSubtask, open } from "./fixtures/late_threads.ts";

const program = new URL("./programs/endings.ts", import.meta.url);

test("a request that a task did not await gets its answer before the exit", async () => {
  const server = createServer((socket) => {
    socket.on("error", () => {}).on("data", () => setTimeout(() => socket.write("answer"), 250)).write("hello");
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    const { stdout, stderr } = await runProgram(program, { args: ["request", String(server.address().port)] });
    // There would be a warning if the connection, which is then idle, had held up its own disposal.
    assertEquals([stdout, stderr], ["answer\n", ""]);
  } finally {
    server.close();
  }
});

test("at the exit, a thread with a task that was given up on disposes of its values, which can call an actor", async () => {
  assertEquals(await outputOf(program, { args: ["givenUp"] }), "3");
});

test("a new thread gets a SharedArrayBuffer from a task that has blocked", async () => {
  configure({ maxThreads: 2 });
  assertEquals(await parallel.run(blockOnSubtask), "opened");
});

test("pools with no name that are dropped leave their memory, and nothing else, to later ones", async () => {
  const name = await (async () => {
    const [used, found] = [createPool({ maxThreads: 1 }), createPool({ maxThreads: 0 })];
    await Promise.all([used, found].map((pool) => pool.run(open, createLatch())));
    await used.shutdown();
    createPool({ name: found.name }).stats();
    return found.name;
  })();
  const usedBytes = async () => (await collectGarbage(), heapStats().used);
  await until(async () => {
    collectEngineGarbage();
    const before = await usedBytes();
    const pools = Array.from({ length: 100 }, () => createPool());
    assertEquals(pools.filter((pool) => pool.stats().completed + pool.stats().runTime.count > 0), []);
    return await usedBytes() - before < 50 * 8192;
  });
  assertEquals(createPool({ name }).stats().completed, 1);
});
