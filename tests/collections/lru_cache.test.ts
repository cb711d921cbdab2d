import assert from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { ArkTSUtils, BusinessError, configure, parallel } from "sendable";
import { assertEquals, assertThrows } from "../assert.ts";
import { createLatch } from "../helpers/latch.ts";
import { Register, useCache } from "../convert/fixtures/tasks.ts";

const { SendableLruCache, isSendable } = ArkTSUtils;

configure({ minThreads: 3, maxThreads: 3 });

class Model {
  map = new Map();
  capacity = 64;
  counts = { put: 0, hit: 0, miss: 0, evicted: 0 };

  get(key) {
    const value = this.remove(key);
    this.counts[value === undefined ? "miss" : "hit"]++;
    if (value !== undefined) this.map.set(key, value);
    return value;
  }

  contains(key) {
    return this.get(key) !== undefined;
  }

  put(key, value) {
    this.remove(key);
    this.map.set(key, value);
    this.counts.put++;
    this.updateCapacity(this.capacity);
    return value;
  }

  remove(key) {
    const value = this.map.get(key);
    this.map.delete(key);
    return value;
  }

  updateCapacity(capacity) {
    for (this.capacity = capacity; this.map.size > capacity; this.counts.evicted++) {
      this.remove([...this.map.keys()][0]);
    }
  }

  clear() {
    this.map.clear();
  }
}

test("a cache does what a simple model does", () => {
  const value = fc.oneof(fc.nat(12), fc.constantFrom("", "a", "b", 5n, NaN, false, new Register(), new Register()));
  const call = fc.oneof(
    { weight: 30, arbitrary: fc.tuple(fc.constantFrom("put", "put", "get", "contains", "remove"), value, value) },
    { weight: 3, arbitrary: fc.tuple(fc.constant("updateCapacity"), fc.integer({ min: 1, max: 9 })) },
    { weight: 1, arbitrary: fc.constant(["clear"]) },
  );
  const property = fc.property(fc.array(call, { size: "large" }), (calls) => {
    const [cache, model] = [new SendableLruCache(), new Model()];
    for (const [name, ...args] of calls) assert.strictEqual(cache[name](...args), model[name](...args));
    const { map, counts, capacity } = model;
    assert.deepStrictEqual([[...cache], [...cache.entries()]], [[...map], [...map]]);
    assert.deepStrictEqual([cache.keys(), cache.values()], [[...map.keys()], [...map.values()]]);
    assertEquals([cache.length, cache.isEmpty(), cache.getCapacity()], [map.size, map.size === 0, capacity]);
    const found = [cache.getPutCount(), cache.getMatchCount(), cache.getMissCount(), cache.getRemoveCount()];
    assertEquals([...found, cache.getCreateCount()], [...Object.values(counts), 0]);
  });
  fc.assert(property, { seed: 23, numRuns: 200 });
});

test("a cache describes and prints itself", () => {
  const cache = new SendableLruCache(2);
  assertEquals(`${cache}`, "SendableLruCache[ maxSize = 2, hits = 0, misses = 0, hitRate = 0% ]");
  cache.put("self", cache);
  [cache.get("self"), cache.get(1), cache.contains(null)];
  assertEquals(`${cache}`, `SendableLruCache[ maxSize = 2, hits = 1, misses = 2, hitRate = ${100 / 3}% ]`);
  assert.match(inspect(cache), /SendableLruCache.*self.*Circular/s);
  assertEquals([isSendable(cache), isSendable(null), isSendable({}), isSendable(), isSendable(1, 2)], [
    true,
    true,
    false,
    false,
    false,
  ]);
});

test("bad parameters give ArkTS's errors", () => {
  const cache = new SendableLruCache();
  const cases = [
    ...[0, -1, 1.5, NaN, 2 ** 31].map((size) => [() => new SendableLruCache(size), `${size} must be small integer`]),
    [() => cache.updateCapacity(0), "Parameter error. The type of 0 must be small integer"],
    [() => cache.updateCapacity("2"), "The type of 2 must be number"],
    [() => cache.get(null), "The type of null must be Object"],
    [() => cache.remove(), "The type of undefined must be Object"],
    [() => cache.contains(), "The type of undefined must be Object"],
    [() => cache.put(null, undefined), "The type of undefined must be Object"],
    [() => cache.put(1, null), "The type of key and value must be Object"],
    [() => cache.put(1, {}), "Only accept sendable value"],
  ];
  for (const [action, text] of cases) assertEquals(assertThrows(action, BusinessError, text).code, 401);
  assertEquals(assertThrows(() => cache.get.call({}, 1), BusinessError).code, 10200011);
  assertEquals([cache.getPutCount(), cache.get({}), cache.remove({})], [0, undefined, undefined]);
});

test("threads use one cache at once, and its counts add up", async () => {
  const [cache, start] = [new SendableLruCache(20), createLatch(3)];
  assertEquals(await Promise.all([1, 2, 3].map(() => parallel.run(useCache, cache, 30_000, start))), [0, 0, 0]);
  assertEquals([cache.getMatchCount() + cache.getMissCount(), cache.getPutCount()], [90_000, cache.getMissCount()]);
  assertEquals([cache.length, new Set(cache.keys()).size], [20, 20]);
});
