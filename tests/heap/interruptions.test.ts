import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { collectGarbage, collections } from "sendable";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { collect } from "../../src/heap/gc/collector.ts";
import { assertEquals, assertThrows } from "../assert.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";

const texts = (word) => Array.from({ length: 5000 }, (_, index) => `${word} ${index}`);

enableHeapChecks();

/** Has this thread's next collection fail when the old marks are gone, and it asks for more memory for its stack. */
function starveMarker() {
  const real = Int32Array;
  globalThis.Int32Array = new Proxy(real, {
    construct() {
      globalThis.Int32Array = real;
      throw new RangeError("Array buffer allocation failed");
    },
  });
}

test("a collection that runs out of memory leaves the heap whole", async () => {
  const isKept = (text) => text.endsWith("0");
  const kept = collections.Array.from(texts("kept"));
  kept.retainAll(isKept);
  await collectGarbage();
  // The stack must grow to hold so many roots.
  const roots = Array.from({ length: 10_000 }, () => new collections.Array());
  starveMarker();
  assertThrows(collect, RangeError);
  roots.length = 0;
  const later = collections.Array.from(texts("later"));
  await collectGarbage();
  assertEquals([[...kept], [...later]], [texts("kept").filter(isKept), texts("later")]);
});

test("a process that was suspended does not think that a thread has stalled", async () => {
  assertEquals(await outputOf(new URL("./fixtures/suspended.ts", import.meta.url)), "locked");
});

test("an operation after a thread has left is refused, and does not touch the record that it had", async () => {
  const seen = new Int32Array(new SharedArrayBuffer(8));
  await once(new Worker(new URL("./fixtures/late_operation.ts", import.meta.url), { workerData: seen }), "exit");
  assertEquals([...seen], [1, 0]);
});

test("a thread whose stack overflows as it joins the heap joins wholly later", async () => {
  assertEquals(await outputOf(new URL("./fixtures/first_use_overflows.ts", import.meta.url)), "woken");
});

test("a write that overflows the stack, at any point, throws a RangeError and leaves nothing locked", {
  timeout: 100_000,
}, async () => {
  assertEquals(await outputOf(new URL("./fixtures/overflows.ts", import.meta.url), { timeout: 90_000 }), "whole");
});

test(
  "a worker keeps its objects for the rest of an async exit listener",
  skipIf(runtime !== "node", "Only Node runs it"),
  async () => {
    const seen = new Int32Array(new SharedArrayBuffer(4));
    await once(new Worker(new URL("./fixtures/async_exit.ts", import.meta.url), { workerData: seen }), "exit");
    assertEquals(seen[0], 1);
  },
);
