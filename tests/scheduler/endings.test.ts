// What a program's threads finish as it exits, and what they need of each other as they come and go.
import { createHash } from "node:crypto";
import { Server } from "node:http";
import { createServer } from "node:net";
import { test } from "node:test";
import { collectGarbage, configure, createPool, heapStats, parallel } from "../../mod.ts";
import { collectEngineGarbage } from "../../src/platform/engine/gc.ts";
import { assertEquals } from "../assert.ts";
import { createLatch, outputOf, runProgram, runtime, skipIf, until } from "../helpers/mod.ts";
import { awaitLatch, blockOnSubtask, open } from "./fixtures/late_threads.ts";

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

test("an idle WebSocket is not waited for", skipIf(runtime !== "node", "Only Node lists its sockets"), async () => {
  const server = new Server().on("upgrade", ({ headers }, socket) => {
    const accept = createHash("sha1").update(`${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`);
    socket.on("error", () => {}).on("end", () => socket.end()).resume();
    socket.write("HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n");
    socket.write(`Sec-WebSocket-Accept: ${accept.digest("base64")}\r\n\r\n`);
    // This is an empty text message.
    socket.write(Uint8Array.of(0x81, 0));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    const args = ["webSocket", String(server.address().port)];
    const { code, stderr } = await runProgram(program, { args, flags: ["--experimental-websocket"] });
    assertEquals([code, stderr.includes("ERR_WORK_CUT_OFF")], [0, false]);
  } finally {
    server.close();
  }
});

test("at the exit, a thread with a task that was given up on disposes of its values, which can call an actor", async () => {
  assertEquals(await outputOf(program, { args: ["givenUp"] }), "3");
});

test("an actor outlasts the work that the host's disposers and beforeExit listeners begin", async () => {
  assertEquals(await outputOf(program, { args: ["listeners"] }), "3\n7");
});

test("an actor's own pending work is finished at the exit", async () => {
  assertEquals(await outputOf(program, { args: ["lastWork"] }), "printed");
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
  // This pool has no thread to show that it is in use.
  const release = createLatch();
  const unfinished = createPool({ maxThreads: 0 }).run(awaitLatch, release);
  const usedBytes = async () => (await collectGarbage(), heapStats().used);
  await until(async () => {
    collectEngineGarbage();
    const before = await usedBytes();
    const pools = Array.from({ length: 100 }, () => createPool());
    const figures = pools.map((pool) => pool.stats());
    assertEquals(
      figures.filter(({ completed, running, runTime }) => completed + running.length + runTime.count > 0),
      [],
    );
    return await usedBytes() - before < 50 * 8192;
  });
  open(release);
  await unfinished;
  assertEquals(createPool({ name }).stats().completed, 1);
});
