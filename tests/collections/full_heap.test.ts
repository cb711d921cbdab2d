import { test } from "node:test";
import { collections, configure } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assertEquals, assertGreater, assertThrows } from "../assert.ts";

configure({ heapSize: 2 * 2 ** 20 });
enableHeapChecks();

const { Array: SharedArray, Map: SharedMap, Set: SharedSet, BitVector } = collections;
const text = (n) => `${n}`.padEnd(3000);
const huge = "x".repeat(3 * 2 ** 20);

/** Calls `write(0)`, `write(1)` and so on until the heap is full, and returns how many succeeded. */
function untilFull(write) {
  let count = 0;
  const error = assertThrows(() => {
    for (; count < 1e8; count++) write(count);
  }, RangeError);
  assertEquals(error.code, "ERR_HEAP_FULL");
  assertGreater(count, 0);
  return count;
}

test("an array write that finds the heap full changes nothing", () => {
  const writes = [
    [1, (a, n) => a.push(n)],
    [1, (a, n) => a.push(text(n))],
    [1, (a, n) => a.push(BigInt(n))],
    [2, (a, n) => a.unshift(n, `${n}`)],
    [2, (a, n) => a.splice(a.length >> 1, 0, n, text(n))],
    [100, (a, n) => a.extendTo(a.length + 100, n)],
  ];
  for (const [growth, write] of writes) {
    const array = new SharedArray();
    assertEquals(untilFull((n) => write(array, n)) * growth, array.length);
    assertEquals([...array].filter((value) => value !== undefined).length, array.length);
    array.shrinkTo(0);
  }
});

test("a map, set or bit vector write that finds the heap full changes nothing", () => {
  const writes = [
    [1, (m, n) => m.set(n, n)],
    [1, (m, n) => m.set(text(n), n)],
    [1, (m, n) => m.put(n, text(n))],
    [1, (m, n) => m.update(n, () => text(n))],
    [1, (m, n) => m.getOrInsertComputed(n, text)],
    [3, (m, n) => m.putAll(new Map([[n, 1], [`${n}`, 2], [BigInt(n), 3]]))],
  ];
  for (const [growth, write] of writes) {
    const map = new SharedMap();
    assertEquals(untilFull((n) => write(map, n)) * growth, map.size);
    assertEquals([...map.keys()].filter((key) => map.has(key)).length, map.size);
    map.clear();
  }
  const set = new SharedSet();
  assertEquals(untilFull((n) => set.add(`${n}`)), set.size);
  set.clear();
  const bits = new BitVector(0);
  assertEquals(untilFull(() => bits.resize(bits.length + 100_000)) * 100_000, bits.length);
  bits.resize(0);
});

test("what can never fit is refused, and what was there stays", () => {
  const [array, map] = [new SharedArray("kept"), new SharedMap([[1, "kept"]])];
  // Bun allows a bigint few more bits.
  const wide = 1n << 1_000_000n;
  const calls = [
    () => array.set(0, huge),
    () => array.fill(huge),
    () => array.splice(0, 1, huge),
    () => array.concat(huge),
    () => array.map(() => huge),
    () => array.length = 1e6,
    () => map.set(1, huge),
    () => map.put(1, huge),
    () => array.push(...Array(13).fill(wide)),
    () => map.putAll(new Map(Array.from({ length: 13 }, (_, n) => [n, -wide]))),
    () => new collections.ArrayBuffer(huge.length),
    () => new collections.Float64Array(2 ** 40),
    () => new BitVector(1e8),
  ];
  for (const action of calls) assertEquals(assertThrows(action, RangeError).code, "ERR_HEAP_FULL");
  assertEquals([[...array], [...map]], [["kept"], [[1, "kept"]]]);
});

test("a row whose last string finds the heap full keeps all of its values", () => {
  // The second table is too wide for compiled code.
  for (const width of [1, 200]) {
    const numbers = Array.from({ length: width }, (_, n) => [`n${n}`, "int8"]);
    const table = new collections.Table({ first: "string", ...Object.fromEntries(numbers), last: "string" }, 1);
    const before = table.at(0);
    const write = () => table.set(0, { first: "new", n0: 1, last: huge });
    assertEquals(assertThrows(write, RangeError).code, "ERR_HEAP_FULL");
    assertEquals(table.at(0), before);
  }
});

test("reading, rearranging and removing work while the heap is full", () => {
  const array = SharedArray.from({ length: 5000 }, (_, n) => `${n}`);
  const map = new SharedMap([...array].map((key) => [key, key]));
  const ballast = new SharedArray();
  untilFull((n) => ballast.push(text(n)));
  array.reverse().sort((a, b) => a - b).copyWithin(0, 0).fill(0, 0, 1).set(0, 0);
  assertEquals([array.findIndex((value) => value === "4999"), array.join("").length], [4999, 18_890]);
  assertEquals([[...map].length, map.set("0", 0).get("1")], [5000, "1"]);
  array.retainAll((value) => value !== 0);
  while (array.length > 0) {
    assertEquals(map.remove(array.length % 2 ? array.pop() : array.shift()) === undefined, false);
  }
  ballast.shrinkTo(0);
  assertEquals(array.push(text(0)), 1);
});
