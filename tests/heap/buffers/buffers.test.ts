import { test } from "node:test";
import { collectGarbage, collections, parallel } from "../../../mod.ts";
import { assert, assertEquals, assertStrictEquals } from "../../assert.ts";
import { outputOf } from "../../helpers/mod.ts";
import { ends, filled } from "./fixtures/tasks.ts";

const run = (name, ...args) =>
  outputOf(new URL("./fixtures/family.ts", import.meta.url).href.replace("family", name), {
    args,
    permissions: ["--allow-read"],
  });
const SLOW = { timeout: 60_000 };

test("a typed array's buffer is exactly its own bytes, in every thread", async () => {
  const floats = new collections.Float32Array([1, 2, 3, 4]);
  const view = new DataView(floats.buffer);
  assertEquals([floats.byteOffset, view.byteLength, view.getFloat32(4, true)], [0, 16, 2]);
  assertStrictEquals(floats.subarray(1).buffer, floats.buffer);
  assertEquals(await parallel.run(ends, floats.subarray(1)), [16, 2, 4]);
});

test("a clone keeps its bytes after the shared array has been collected", async () => {
  const clones = Array.from({ length: 20 }, (_, n) => structuredClone(filled(1000, n)));
  await collectGarbage();
  for (let n = 0; n < 100; n++) filled(1000, 255);
  assert(clones.every((clone, n) => clone.every((byte) => byte === n)));
});

test("the buffer of a collected array can be shared again", async () => {
  const { buffer } = filled(4, 1);
  await collectGarbage();
  const again = new collections.Uint8Array(buffer, 1);
  new Uint8Array(buffer)[3] = 2;
  assertEquals(await parallel.run(ends, again), [4, 1, 2]);
});

test("the pool gets buffers from a maker that is blocked or gone, with no further thread", SLOW, async () => {
  assertEquals(await run("family"), "no keeper");
});

test("it does so too once a keeper has taken over", SLOW, async () => {
  assertEquals(await run("family", "keeper"), "a keeper");
});

for (const way of ["ticket", "name"]) {
  test(`a worker that came by ${way} trades buffers with a blocked host, and may be terminated`, SLOW, async () => {
    assertEquals(await run("guests", way), "2,1,1 4,9,9");
  });
}

test("a worker's buffers outlive it, though the host had sent it nothing", SLOW, async () => {
  assertEquals(await run("gift"), "4,9,9");
});

test("a task's worker trades buffers with a host that is computing, and they outlive both", SLOW, async () => {
  assertEquals(await run("task_guest"), "2,1,1 4,9,9");
});

test("a ticket's buffers outlive the worker that made the heap", SLOW, async () => {
  assertEquals(await run("guests", "founder"), "1048576,9,9");
});
