// What the comparison with the built-in collections cannot show: refusals, callbacks that fight back, and printing.
import assert from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { BusinessError, collectGarbage, collections, freeze, heapStats, isSendable, Sendable } from "../../mod.ts";
import { assertEquals, assertLess, assertMatch, assertStrictEquals, assertThrows } from "../assert.ts";
import { isStackOverflow } from "../helpers/overflow.ts";
import { Item } from "./values.ts";

const range = (length) => collections.Array.from({ length }, (_, index) => index);
const codeOf = (action, text?) => assertThrows(action, Error, text).code;

/** Every way to change each collection. */
const WRITES = [
  [() => range(3), [
    (a) => a.push(1),
    (a) => a.push(1, "x"),
    (a) => a.pop(),
    (a) => a.shift(),
    (a) => a.unshift(1),
    (a) => a.splice(0),
    (a) => a.fill(9),
    (a) => a.sort(),
    (a) => a.reverse(),
    (a) => a.copyWithin(0, 1),
    (a) => a.shrinkTo(0),
    (a) => a.extendTo(9, 0),
    (a) => a.retainAll([]),
    (a) => a.set(0, "x"),
    (a) => a[0] = 9,
    (a) => a.length = 0,
  ]],
  [() => new collections.Map([[1, 1]]), [
    (m) => m.set(1, 2),
    (m) => m.set("x", "y"),
    (m) => m.put(1, 2),
    (m) => m.putAll(new Map([[2, 2]])),
    (m) => m.clear(),
    (m) => m.delete(1),
    (m) => m.remove(1),
    (m) => m.update(1, () => 2),
    (m) => m.getOrInsertComputed(2, () => 2),
  ]],
  [() => new collections.Set([1]), [(s) => s.add(2), (s) => s.delete(1), (s) => s.clear()]],
  [() => new collections.BitVector(3), [
    (b) => b.push(1),
    (b) => b.pop(),
    (b) => b.resize(1),
    (b) => b.setAllBits(1),
    (b) => b.setBitsByRange(1, 0, 1),
    (b) => b.flipBitByIndex(0),
    (b) => b.flipBitsByRange(0, 1),
    (b) => b[0] = 1,
  ]],
];

test("a frozen collection refuses every write, and a collection refuses every write from its own callback", () => {
  for (const [create, writes] of WRITES) {
    for (const write of writes) {
      const [frozen, visited] = [freeze(create()), create()];
      assertEquals(codeOf(() => write(frozen)), "ERR_FROZEN");
      assertEquals([...frozen], [...create()]);
      if (visited.forEach) assertEquals(codeOf(() => visited.forEach(() => write(visited))), 10200201);
      assertEquals([...visited], [...create()]);
      write(visited);
    }
  }
});

test("every callback may read its collection and change others, and a throw leaves it usable", () => {
  const names = "forEach map filter every some find findIndex findLast findLastIndex reduce reduceRight sort retainAll";
  for (const length of [3, 100]) {
    for (const name of names.split(" ")) {
      const [array, other] = [range(length), range(0)];
      const meddle = () => other.push(array.at(-1), array.reduce((a, b) => Math.max(a, b))) && array.pop();
      assertEquals(codeOf(() => array[name](meddle)), 10200201);
      assertEquals([...other], [length - 1, length - 1]);
      assertEquals(array.pop(), length - 1);
      assertEquals(codeOf(() => array[name](7)), name === "retainAll" ? 401 : "ERR_INVALID_ARG_TYPE");
    }
  }
  const map = new collections.Map();
  assertEquals(codeOf(() => map.update(1, () => map.set(2, 2).size)), 10200201);
  assertEquals(codeOf(() => map.getOrInsertComputed(1, () => map.set(2, 2).size)), 10200201);
  assertEquals(map.size, 0);
});

test("a value that is not Sendable is refused, and nothing of that call is kept", () => {
  const forged = { ...new Item() };
  for (const bad of [{}, [[]], new Date(), () => {}, Symbol(), new Uint8Array(1), forged, new Proxy(new Item(), {})]) {
    const [array, map, set] = [range(2), new collections.Map([[1, 1]]), new collections.Set()];
    const arrayCalls = [
      () => array.push(bad),
      () => array.push(1, bad),
      () => array.unshift(bad),
      () => array.splice(0, 1, bad),
      () => array.fill(bad),
      () => array[0] = bad,
      () => array.extendTo(5, bad),
      () => array.map(() => bad),
      () => array.concat(bad),
      () => new collections.Array(bad),
      () => collections.Array.create(1, bad),
    ];
    const tableCalls = [
      () => map.set(bad, 1),
      () => map.set(1, bad),
      () => map.update(1, () => bad),
      () => set.add(bad),
      () => map.putAll(new Map([[1, 5], [2, bad]])),
      () => new collections.Set([bad]),
      () => new collections.Set(new Set([[bad, 1]])),
      () => set.symmetricDifference(new Set([[bad, 1]])),
    ];
    for (const action of arrayCalls) assertEquals(codeOf(action, "Parameter error.Only accept sendable value."), 401);
    for (const action of tableCalls) assertEquals(codeOf(action, "Parameter error. Only accept sendable value."), 401);
    assertEquals([[...array], [...map], set.size], [[0, 1], [[1, 1]], 0]);
    const lookUps = [array.includes(bad), map.has(bad), map.delete(bad), map.containsValue(bad), !!map.get(bad)];
    assertEquals(lookUps, [false, false, false, false, false]);
  }
});

test("arguments that change the collection as they are read cannot reach outside it", () => {
  const emptying = (array, value) => ({ valueOf: () => (array.shrinkTo(0), value) });
  const calls = [
    (a) => a.at(emptying(a, 400)),
    (a) => a.slice(1, emptying(a, 400)).at(0),
    (a) => a.fill(1, 0, emptying(a, 400)).at(0),
    (a) => a.splice(emptying(a, 400), 5).at(0),
    (a) => a.copyWithin(0, 1, emptying(a, 400)).at(0),
  ];
  for (const action of calls) assertEquals(action(range(500)), undefined);
  const map = new collections.Map([[1, 1]]);
  const other = new Map();
  other[Symbol.iterator] = function* () {
    yield [2, 2];
    map.clear();
    yield [3, map.size];
  };
  map.putAll(other);
  assertEquals([...map], [[2, 2], [3, 0]]);
  const array = range(3);
  const fickle = Object.defineProperty([0], 0, { get: () => array.push(7) > 4 ? {} : "first" });
  assertEquals([...array.concat(fickle)], [0, 1, 2, 7, "first"]);
});

test("an iterable that fails is closed, and its error is passed on", () => {
  let isClosed = false;
  function* pairs() {
    try {
      yield [1, 1];
      yield 5;
    } finally {
      isClosed = true;
    }
  }
  assertThrows(() => new collections.Map(pairs()), TypeError, "pass pairs");
  assertEquals(isClosed, true);
  const failing = { [Symbol.iterator]: () => ({ next: () => assert.fail("no more") }) };
  for (const Class of [collections.Set, collections.Map, collections.Int8Array]) {
    assertThrows(() => new Class(failing), Error, "no more");
  }
});

test("an array has no holes, and no properties but its indexes", () => {
  const array = new collections.Array(5);
  assertEquals([array.length, array[0], array[1], array[-1], array["00"], array[""]], [1, 5, ...Array(4)]);
  for (const index of [1, -1, 0.5, 2 ** 32]) assertEquals(codeOf(() => array[index] = 1, "out of range"), 10200001);
  assertEquals(codeOf(() => array.extra = 1), "ERR_UNDECLARED_FIELD");
  for (const length of [-1, 1.5, 2 ** 32, "1"]) assertEquals(codeOf(() => array.extendTo(length, 0), "Invalid"), 401);
  assertEquals(codeOf(() => collections.Array.create(1), "Not enough parameters."), 401);
  assertEquals(codeOf(() => collections.Array.create(2 ** 32 - 1, 0)), "ERR_HEAP_FULL");
  assertThrows(() => range(0).reduce(() => 0), TypeError, "out of range.");
  array.length = 2;
  assertEquals(Array.prototype.map.call(array, String), ["5", "undefined"]);
});

test("every method refuses a receiver of another class", () => {
  for (const Class of [collections.Array, collections.Map, collections.Set, collections.BitVector]) {
    for (const name of Object.getOwnPropertyNames(Class.prototype)) {
      const { get, value } = Object.getOwnPropertyDescriptor(Class.prototype, name);
      if (name === "constructor" || name === "toString" || name === "(contents)") continue;
      for (const receiver of [undefined, 1, [], new Item(), new collections.ArrayBuffer(1)]) {
        assertEquals(
          assertThrows(() => (get ?? value).call(receiver, 0, 0), BusinessError, `The ${name} `).code,
          10200011,
        );
      }
    }
  }
});

test("a class that is called without new says so, and is otherwise the class of its instances", () => {
  for (const [name, Class] of Object.entries(collections)) {
    assertEquals(codeOf(() => Class(), "constructor cannot be directly invoked."), 10200012);
    const instance = /Map|Set/.test(name)
      ? new Class()
      : name === "Table"
      ? new Class({ id: "uint8" }, 1)
      : new Class(1);
    assertEquals([instance instanceof Class, instance.constructor === Class, isSendable(Class)], [true, true, true]);
  }
});

test("subclasses add fields and methods, and their copies are of the base class", () => {
  class Stack extends Sendable(collections.Array, { label: "stack" }) {
    get top() {
      return this[this.length - 1];
    }
  }
  class Counts extends collections.Map {}
  const stack = new Stack(1, 2);
  stack.label = "mine";
  assertEquals([stack.top, stack.label, isSendable(stack), collections.Array.isArray(stack)], [2, "mine", true, true]);
  assertStrictEquals(stack.slice().constructor, collections.Array);
  assertMatch(inspect(stack), /Stack\(2\) \[ 1, 2, label: .mine. \]/);
  assertEquals(new Counts([["a", 1]]).get("a"), 1);
});

test("collections print their contents, even when they contain themselves", () => {
  const [array, map, set] = [range(2), new collections.Map([["a", 1]]), new collections.Set([1])];
  assertEquals([JSON.stringify({ array }), `${array}`, `${map}`], ['{"array":[0,1]}', "0,1", "[object SendableMap]"]);
  assertMatch(inspect(array), /SendableArray\(2\) \[ 0, 1 \]/);
  assertMatch(inspect(map), /SendableMap\(1\).* { .a. => 1 }/);
  array.push(array);
  for (const cyclic of [array, map.set(map, map), set.add(set)]) {
    assertMatch(inspect(cyclic, { depth: null }), /Circular/);
  }
  assertEquals(array.join(), "0,1,");
  assertThrows(() => JSON.stringify(array), TypeError);
});

test("collections with different contents are not deep-equal", () => {
  for (const [create] of WRITES) {
    const other = create();
    other.clear ? other.clear() : other.pop();
    assert.notDeepStrictEqual(create(), other);
    assert.notDeepEqual(create(), other);
  }
});

test("a collection that is emptied one call at a time gives its memory back", async () => {
  const [array, map] = [range(0), new collections.Map()];
  await collectGarbage();
  const before = heapStats().used;
  for (let i = 0; i < 100_000; i++) map.set(`key ${i}`, array.push(`value ${i}`));
  while (array.length > 1) {
    array.shift();
    map.delete(map.keys().next().value);
  }
  await collectGarbage();
  assertLess(heapStats().used - before, 200_000);
  assertEquals([[...array], [...map]], [["value 99999"], [["key 99999", 100_000]]]);
});

test("running out of stack in a write leaves the collection whole and unlocked", () => {
  const [array, map] = [range(40), new collections.Map()];
  const writes = [
    (n) => array.push(`${n}`, `${n}`),
    (n) => array.unshift(n, n),
    (n) => array.splice(20, 0, n, n),
    (n) => map.set(`${n}`, `${n}`),
    (n) => map.update(`${n}`, () => `${n}`),
    (n) => map.delete(`${n - 9}`),
  ];
  let overflows = 0;
  let calls = 0;
  for (const write of writes) {
    const dive = () => {
      try {
        dive();
      } catch (error) {
        if (!isStackOverflow(error)) throw error;
        overflows++;
        write(calls++);
      }
    };
    for (let round = 0; round < 5; round++) dive();
  }
  assert.ok(overflows > writes.length * 5, "no write overflowed");
  assertEquals([array.length % 2, [...array].length, [...map].length], [0, array.length, map.size]);
  for (const [key, value] of map) assertEquals([value, map.get(key)], [key, key]);
});

test("putAll takes a Map of another realm", () => {
  const map = new collections.Map();
  map.putAll(runInNewContext("new Map([[1, 2]])"));
  assertEquals([...map], [[1, 2]]);
});
