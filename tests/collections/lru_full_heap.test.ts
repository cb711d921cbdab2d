import { test } from "node:test";
import { ArkTSUtils, collectGarbage, collections, configure, heapStats, parallel } from "sendable";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assertEquals, assertThrows } from "../assert.ts";
import { readCache } from "../convert/fixtures/tasks.ts";

configure({ heapSize: 4 * 2 ** 20, maxThreads: 1 });
enableHeapChecks();

const upTo = (size) => Array.from({ length: size }, (_, n) => n);

function filledCache(size) {
  const cache = new ArkTSUtils.SendableLruCache(size);
  for (const key of upTo(size)) cache.put(key, `value ${key}`);
  return cache;
}

test("a cache of any size is read on a full heap, and keeps its order and counts", () => {
  // On both sides of the sizes at which a store has no slack, and at which it grows.
  const caches = [1, 3, 4, 767, 768, 769, 1023, 1024, 1025, 4096].map(filledCache);
  const ballast = new collections.Array();
  const fill = () => {
    for (;;) ballast.push(`${ballast.length}`.padEnd(3000));
  };
  assertEquals(assertThrows(fill, RangeError).code, "ERR_HEAP_FULL");
  for (const cache of caches) {
    const keys = upTo(cache.length).reverse();
    for (let round = 0; round < 3; round++) {
      assertEquals(keys.filter((key) => !cache.contains(key) || cache.get(key) !== `value ${key}`), []);
    }
    assertEquals(cache.get("absent"), undefined);
    assertEquals([...cache], keys.map((key) => [key, `value ${key}`]));
    assertEquals([cache.getMatchCount(), cache.getMissCount()], [6 * keys.length, 1]);
    cache.clear();
  }
  ballast.shrinkTo(0);
});

test("threads that read a cache take no memory, and see it whole while it is reordered", async () => {
  const cache = filledCache(1024);
  await parallel.run(readCache, cache, 1);
  await collectGarbage();
  const before = heapStats().collections;
  const other = parallel.run(readCache, cache, 30);
  assertEquals([readCache(cache, 30), await other, heapStats().collections], [0, 0, before]);
});
