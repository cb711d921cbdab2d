import { test } from "node:test";
import fc from "fast-check";
import { collections, configure } from "../../mod.ts";
import { enableHeapChecks, heapCheckCount } from "../../src/heap/gc/checker.ts";
import { collectAndCleanUp } from "../../src/heap/gc/policy.ts";
import { assertGreater } from "../assert.ts";
import { anyValue, assertSame, call } from "./values.ts";

configure({ heapSize: 2 * 2 ** 20 });
enableHeapChecks();

const pairs = fc.array(fc.tuple(anyValue, anyValue), { maxLength: 12 });
const weighted = (weight, arbitrary) => ({ weight, arbitrary });
const common = [
  weighted(1, call("clear")),
  weighted(1, call("collect")),
  weighted(6, call("delete", anyValue)),
  weighted(3, call("has", anyValue)),
  weighted(2, call("addMany", fc.nat(300))),
  weighted(2, call("deleteMany", fc.nat(300))),
  weighted(2, call("iterate", fc.constantFrom("keys", "values", "entries"))),
];

/** The calls that a built-in map lacks. */
const model = {
  put: (map, key, value) => [map.get(key), map.set(key, value)][0],
  remove: (map, key) => [map.get(key), map.delete(key)][0],
  putAll: (map, other) => other.forEach((value, key) => map.set(key, value)),
  containsValue: (map, value) => [...map.values()].includes(value),
  update: (map, key, compute) => map.set(key, compute(map.get(key))).get(key),
  getOrInsertComputed: (map, key, create) => (map.has(key) ? map : map.set(key, create(key))).get(key),
};
const either = {
  addMany(table, count) {
    for (let i = 0; i < count; i++) table.add ? table.add(i % 2 ? i : `k${i}`) : table.set(i % 2 ? i : `k${i}`, i);
  },
  deleteMany(table, count) {
    for (let i = 0; i < count; i++) table.delete(i % 2 ? i : `k${i}`);
  },
};

function compare(shared, plain, operations) {
  const iterators = [];
  for (const [name, ...args] of operations) {
    if (name === "collect") collectAndCleanUp();
    else if (name === "iterate") iterators.push([shared[args[0]](), plain[args[0]]()]);
    else if (either[name]) [shared, plain].forEach((table) => either[name](table, ...args));
    else {
      const expected = model[name] ? model[name](plain, ...args) : plain[name](...args);
      assertSame(shared[name](...args), expected === plain ? shared : expected);
    }
    const seen = [];
    shared.forEach((value, key) => seen.push([key, value]));
    assertSame(seen, [...plain.entries()]);
    assertSame(shared.size, plain.size);
    for (const both of iterators) assertSame(...both.map((it) => it.next()).map(({ done, value }) => [done, value]));
  }
  assertSame([...shared], [...plain]);
}

function runs(operation) {
  return fc.array(operation, { maxLength: 80, size: "max" });
}

test("Map agrees with the built-in one over random calls, live iterators included", () => {
  const operation = fc.oneof(
    ...common,
    weighted(8, call("set", anyValue, anyValue)),
    weighted(2, call("put", anyValue, anyValue)),
    ...["get", "remove", "containsValue"].map((name) => weighted(3, call(name, anyValue))),
    ...["update", "getOrInsertComputed"].map((name) => weighted(2, call(name, anyValue, fc.constant((v) => typeof v)))),
    weighted(1, call("putAll", pairs.map((entries) => new Map(entries)))),
  );
  const property = fc.property(pairs, runs(operation), (start, operations) => {
    compare(new collections.Map(start), new Map(start), operations);
  });
  fc.assert(property, { seed: 4, numRuns: 200 });
  assertGreater(heapCheckCount(), 50);
});

test("string keys of every length are told apart by each character, however they were stored", () => {
  const keys = [];
  for (let length = 1; length <= 70; length++) {
    const base = "k".repeat(length);
    keys.push(base);
    for (const odd of ["\0", "\xeb", "\u016b"]) {
      for (let at = 0; at < length; at += at < 8 ? 1 : 5) keys.push(base.slice(0, at) + odd + base.slice(at + 1));
    }
  }
  const oneByOne = new collections.Map();
  keys.forEach((key, index) => oneByOne.set(key, index));
  for (const map of [oneByOne, new collections.Map(keys.map((key, index) => [key, index]))]) {
    assertSame([...map.keys()], keys);
    assertSame(keys.map((key) => map.get(key)), [...keys.keys()]);
    map.clear();
  }
  const array = collections.Array.from(keys);
  keys.forEach((key, index) => assertSame([oneByOne.has(key), array.indexOf(key)], [false, index]));
});

test("Set agrees with the built-in one over random calls, live iterators included", () => {
  const operation = fc.oneof(...common, weighted(8, call("add", anyValue)));
  const property = fc.property(fc.array(anyValue), runs(operation), (start, operations) => {
    compare(new collections.Set(start), new Set(start), operations);
  });
  fc.assert(property, { seed: 4, numRuns: 150 });
});
