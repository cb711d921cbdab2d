// test-tier: full
import { test } from "node:test";
import { collectGarbage, collections, configure, heapStats, parallel } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { freeThread, reserveThread } from "../../src/heap/threads/table.ts";
import { cellOfHandle } from "../../src/objects/handles/handles.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { fillLowAddresses } from "../heap/fixtures/high_addresses.ts";
import * as users from "./fixtures/users.ts";

const [MIB, GIB] = [2 ** 20, 2 ** 30];

// Everything in this file happens above 3 GiB.
fillLowAddresses();
enableHeapChecks();

test("objects, strings, bigints, locks and messages work above the 2 GiB mark", async () => {
  const items = await parallel.run(users.makeItems, 5000);
  assert(cellOfHandle(items) * 8 > 3 * GIB);
  await collectGarbage();
  assertEquals([users.sumItems(items), await parallel.run(users.sumItems, items)], [12_497_500, 12_497_500]);
  for (const text of ["é".repeat(5000), "x".repeat(5000), "€\ud800".repeat(5000)]) {
    assertEquals(await parallel.run(users.echo, text), text);
    assertEquals(
      await parallel.run(users.echo, { text, bytes: new Uint8Array(999).fill(1) }).then((o) => o.text),
      text,
    );
  }
  assertEquals(await parallel.run(users.increment, new users.Locked()), 1);
});

test("a string of a hundred million characters crosses", async () => {
  assertEquals(await parallel.run(users.lengthOf, new users.Item({ text: "x".repeat(1e8) }).text), 1e8);
});

test("the heap's limit is 3.75 GiB, and what would pass it is refused", async () => {
  assertEquals(heapStats().capacity, 3.75 * GIB);
  assertThrows(() => configure({ heapSize: 4 * GIB }), RangeError, String(3.75 * GIB));
  for (const size of [GIB, 5 * GIB]) {
    assertEquals(assertThrows(() => new collections.ArrayBuffer(size), RangeError).code, "ERR_HEAP_FULL");
  }
  await collectGarbage();
  configure({ heapSize: Math.ceil(heapStats().used / 0.98) + 16 * MIB });
  const error = await assertRejects(() => parallel.run(users.lengthOf, "x".repeat(200 * MIB)), RangeError);
  assertEquals([error.code, await parallel.run(users.lengthOf, "fits")], ["ERR_HEAP_FULL", 4]);
});

test("the heap takes 1024 threads, and a pool that cannot have one more says so", async () => {
  await parallel.shutdown();
  const ids = [];
  const error = assertThrows(() => {
    while (true) ids.push(reserveThread());
  }, RangeError);
  assertEquals([error.code, ids.length], ["ERR_TOO_MANY_THREADS", 1023]);
  assertEquals((await assertRejects(() => parallel.run(users.echo, 1), Error, "1024")).code, "ERR_WORKER_START_FAILED");
  ids.forEach(freeThread);
  assertEquals(await parallel.run(users.echo, 1), 1);
});

test("half a million tasks can wait at once, and their records are given back", async () => {
  configure({ heapSize: 3.75 * GIB, maxThreads: 1 });
  await collectGarbage();
  const before = heapStats().used;
  const results = await Promise.all(Array.from({ length: 500_000 }, (_, n) => parallel.run(users.echo, n)));
  assert(results.every((result, n) => result === n));
  await parallel.shutdown();
  await collectGarbage();
  assert(heapStats().used < before + MIB, `${heapStats().used - before} bytes are kept`);
});
