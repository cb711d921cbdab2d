import { test } from "node:test";
import fc from "fast-check";
import { collections, configure } from "../../mod.ts";
import { enableHeapChecks, heapCheckCount } from "../../src/heap/gc/checker.ts";
import { collectAndCleanUp } from "../../src/heap/gc/policy.ts";
import { assertEquals, assertGreater, assertThrows } from "../assert.ts";
import { skipIf } from "../helpers/mod.ts";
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
  getOrInsert: (map, key, value) => (map.has(key) ? map : map.set(key, value)).get(key),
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
    ...["put", "getOrInsert"].map((name) => weighted(2, call(name, anyValue, anyValue))),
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

const OPERATIONS = {
  union: [1, 2, 3, 4],
  intersection: [2, 3],
  difference: [1],
  symmetricDifference: [1, 4],
  isSubsetOf: false,
  isSupersetOf: false,
  isDisjointFrom: false,
};
const listed = (result) => typeof result === "boolean" ? result : [...result];

test("the operations of a Set give shared sets, and take anything that is like a set", () => {
  const set = new collections.Set([1, 2, 3]);
  for (const [name, expected] of Object.entries(OPERATIONS)) {
    for (const other of [new Set([2, 3, 4]), new collections.Set([2, 3, 4]), new Map([[2], [3], [4]])]) {
      assertEquals(set[name](other), typeof expected === "boolean" ? expected : new collections.Set(expected), name);
    }
    assertThrows(() => set[name]([2]), TypeError, `Cannot use an array in ${name}()`);
  }
});

test("the operations of a Set agree with the built-in ones", skipIf(!Set.prototype.union, "no Set#union"), () => {
  const values = fc.array(fc.constantFrom(0, 1, 2, NaN, "a", null), { maxLength: 6 });
  const property = fc.property(values, values, (left, right) => {
    for (const name of Object.keys(OPERATIONS)) {
      const expected = listed(new Set(left)[name](new Set(right)));
      assertEquals(listed(new collections.Set(left)[name](new collections.Set(right))), expected, name);
      assertEquals(listed(new Set(left)[name](new collections.Set(right))), expected, name);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 100 });
});

test("iterators have the runtime's helpers", skipIf(![].values().map, "no iterator helpers"), () => {
  const { Array, Map, Set, BitVector } = collections;
  for (const collection of [new Array(0), new Map([[0, 0]]), new Set([0]), new BitVector(1)]) {
    assertEquals(collection.values().map((value) => value + 1).toArray(), [1]);
  }
});
