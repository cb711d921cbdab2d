import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { collectGarbage, collections, pack, unpack } from "sendable";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assertEquals } from "../assert.ts";

enableHeapChecks();

test("a thread that is cut off while the registry grows loses none of its entries", async () => {
  const numbers = Array.from({ length: 200 }, (_, n) => n);
  // One pass comes before the new table is published, and one after.
  for (const pass of [1, 2]) {
    const tickets = numbers.map((n) => pack(new collections.Array(n, "kept")));
    const workerData = { least: numbers.length, pass };
    const worker = new Worker(new URL("./fixtures/cut_growth.ts", import.meta.url), { workerData });
    const [[wasCut]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
    await collectGarbage();
    const values = await Promise.all(tickets.map((ticket) => unpack(ticket)));
    assertEquals([wasCut, values.map((value) => value[0])], [true, numbers]);
  }
});
