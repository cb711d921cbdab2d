import { deepStrictEqual, rejects } from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { collections, freeze, parallel } from "../../mod.ts";
import { assert, assertEquals, assertStrictEquals } from "../assert.ts";
import { anyTable, VALUES } from "../collections/table/fixtures/tables.ts";
import { countDown, createLatch, runtime, skipIf, until, waitForAsync } from "../helpers/mod.ts";
import { block, byRank, Card, failsAtSeven, promised, sortAndLinger, sortInTask } from "./fixtures/sorting.ts";

const { Table } = collections;
/** Enough rows to be split between two threads. */
const MANY = 20_000;

/** The plain counterpart: -0 is below 0, and NaN is last in both directions. */
function comparator(keys) {
  return (first, second) => {
    for (const [name, sign] of keys) {
      const [a, b] = [first[name], second[name]];
      if (Object.is(a, b)) continue;
      if (a !== a || b !== b) return a !== a ? 1 : -1;
      return sign * (a < b || (a === b && Object.is(a, -0)) ? -1 : 1);
    }
    return 0;
  };
}

/** `length` picks from `values`, in an order that is the same in every run. */
function scatter(values, length) {
  return Array.from({ length }, (_, n) => values[(Math.imul(n + 1, 0x9e3779b1) >>> 9) % values.length]);
}

async function checkTable(columns, rows, signs) {
  const keys = Object.keys(columns).slice(0, signs.length).map((name, index) => [name, signs[index]]);
  const numbered = rows.map((row, place) => ({ ...row, place }));
  const table = Table.from({ ...columns, place: "uint32" }, numbered);
  assertStrictEquals(await parallel.sort(table, keys.map(([name, sign]) => sign < 0 ? `-${name}` : name)), table);
  const expected = numbered.toSorted(comparator(keys));
  assertEquals(Array.from(table.column("place")).join(), expected.map(({ place }) => place).join());
  for (let row = 0; row < rows.length; row += 1 + (rows.length >> 7)) deepStrictEqual(table.at(row), expected[row]);
}

const signs = fc.array(fc.constantFrom(1, -1), { minLength: 1, maxLength: 3 });

test("a table is sorted as its plain rows are, by any columns in either direction", async () => {
  const property = fc.asyncProperty(
    anyTable(100),
    signs,
    ({ columns, rows }, signs) => checkTable(columns, rows, signs),
  );
  await fc.assert(property, { seed: 2, numRuns: 120 });
});

test("so is a table that is large enough for several threads", async () => {
  for (const [first, second] of [["float64", "string"], ["string", "bigint64"], ["boolean", "float32"]]) {
    const row = fc.record({ a: VALUES[first], b: VALUES[second] }, { noNullPrototype: true });
    const rows = fc.sample(row, { seed: 3, numRuns: 400 }).filter(({ a, b }) => `${a}${b}`.length < 200);
    await checkTable({ a: first, b: second }, scatter(rows, MANY), first === "string" ? [1, -1] : [-1, 1]);
  }
});

test("strings that take one byte a character are ordered as by <, whatever they share", async () => {
  const text = fc.string({ unit: fc.constantFrom("a", "b", "\0", "ÿ"), maxLength: 10 });
  const rows = fc.sample(text, { seed: 4, numRuns: 3000 }).map((tail, n) => ({
    a: "/api/v1/".slice(n % 2 * 8) + tail,
  }));
  await checkTable({ a: "string" }, rows, [1]);
});

test("a typed array is sorted as its own sort does it", async () => {
  const names = "Int8 Uint8 Uint8Clamped Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64".split(" ");
  for (const name of names) {
    const values = fc.sample(VALUES[name.toLowerCase()], { seed: 5, numRuns: 500 });
    for (const length of [0, 1, 200, MANY]) {
      const plain = globalThis[`${name}Array`].from(scatter(values, length));
      const sorted = await parallel.sort(new collections[`${name}Array`](plain));
      plain.sort();
      assert(sorted.length === length && plain.every((value, at) => Object.is(value, sorted[at])), name);
    }
  }
  const whole = collections.Int32Array.of(9, 3, 2, 1, 0);
  await parallel.sort(whole.subarray(1, 4));
  assertEquals([...whole], [9, 1, 2, 3, 0]);
});

test("a shared array is sorted stably with a comparator, and as strings with none", async () => {
  for (const length of [0, 1, 50, 3000]) {
    const cards = scatter([3, 1, 4, 15, 9, undefined], length).map((rank, id) => rank && new Card({ rank, id }));
    const sorted = await parallel.sort(collections.Array.from(cards), byRank);
    assertEquals(Array.from(sorted, (card) => card?.id), cards.sort(byRank).map((card) => card?.id));
  }
  assertEquals([...await parallel.sort(collections.Array.of(10, 9, undefined, "a", 1))], [1, 10, 9, "a", undefined]);
});

test("a task can sort", async () => {
  const table = Table.from({ n: "int32" }, scatter([3, 1, 2], MANY).map((n) => ({ n })));
  await parallel.run(sortInTask, table, "-n");
  assertEquals([table.at(0), table.at(-1)], [{ n: 3 }, { n: 1 }]);
});

test("a comparator's error arrives whole, and leaves the array as it was", async () => {
  const array = collections.Array.of(9, 8, 7, 6);
  await rejects(parallel.sort(array, failsAtSeven), { name: "RangeError", message: "seven", code: "SEVEN" });
  await rejects(parallel.sort(array, promised), /promised as the comparator/);
  assertEquals([...array], [9, 8, 7, 6]);
});

test("a sort that is cancelled or times out leaves its target as it was", async () => {
  const numbers = scatter([5, 3, 8, 1], MANY);
  const table = Table.from({ n: "int32", text: "string" }, numbers.map((n) => ({ n, text: `${n}` })));
  const [typed, array] = [collections.Int32Array.from(numbers), collections.Array.from(numbers)];
  // The one place of this limit is taken, so no sort can finish before its timeout.
  const one = parallel.limit(1);
  const [started, release] = [createLatch(), createLatch()];
  const blocker = one.run(block, started, release);
  await waitForAsync(started);
  for (const args of [[table, ["text"]], [typed], [array]]) {
    await rejects(one.with({ timeout: 5 }).sort(...args), { code: "ERR_TIMEOUT" });
    const controller = new AbortController();
    const sorting = parallel.with({ signal: controller.signal }).sort(...args);
    controller.abort(new Error("enough"));
    await rejects(sorting, /enough/);
    await rejects(parallel.with({ signal: controller.signal }).sort(...args), /enough/);
  }
  countDown(release);
  await blocker;
  await parallel.shutdown();
  for (const target of [table.column("n"), table.column("text"), typed, array]) {
    assertEquals([...target].join(), numbers.join());
  }
});

test("a write during a sort is kept, and the sort rejects", async () => {
  const code = "ERR_CONCURRENT_MODIFICATION";
  const table = Table.from({ n: "int32" }, [{ n: 2 }, { n: 1 }]);
  const array = collections.Array.of(2, 1);
  const sorts = [rejects(parallel.sort(table, "n"), { code }), rejects(parallel.sort(array), { code })];
  table.set(0, { n: 3 });
  array.push(0);
  await Promise.all(sorts);
  assertEquals([[...table.column("n")], [...array]], [[3, 1], [2, 1, 0]]);
  await Promise.all([rejects(parallel.sort(table, "-n"), { code }), parallel.sort(table, "n")]);
  assertEquals([...table.column("n")], [1, 3]);
});

test("a write through a column or to a typed array is kept too", async () => {
  const code = "ERR_CONCURRENT_MODIFICATION";
  const rows = Array.from({ length: 9 }, (_, n) => ({ n: -n, ms: n + 1, text: n % 2 ? "a" : "b" }));
  const writes = [
    (table) => table.column("n")[8] = 5,
    (table) => table.column("ms").set([-1, 2, -3]),
    (table) => table.column("text").set(0, "a"),
  ];
  for (const write of writes) {
    const table = Table.from({ n: "int8", ms: "float64", text: "string" }, rows);
    // The first write to a column of strings replaces its block, and later ones are made in place.
    table.set(0, rows[0]);
    const sorting = parallel.sort(table, "n");
    write(table);
    const written = table.toJSON();
    await rejects(sorting, { code });
    assertEquals(table.toJSON(), written);
  }
  const bytes = new collections.Uint8Array([9, 3, 2, 1]).subarray(1);
  const sorting = parallel.sort(bytes);
  bytes[0] = 7;
  await rejects(sorting, { code });
  assertEquals([...bytes], [7, 2, 1]);
});

test("bad input is a rejection that says what to pass", async () => {
  const table = new Table({ id: "uint8" }, 2);
  await rejects(parallel.sort(table, ["id", "-ms"]), /no column "ms"/);
  for (const by of [undefined, [], byRank]) await rejects(parallel.sort(table, by), /names of one or more columns/);
  for (const target of [[2, 1], new Int32Array(2), null]) await rejects(parallel.sort(target), /collections.Table/);
  await rejects(parallel.sort(new collections.Int32Array(2), byRank), /order of a typed array/);
  await rejects(parallel.sort(collections.Array.of(1), (a, b) => a - b), { code: "ERR_NOT_EXPOSED" });
  await rejects(parallel.sort(freeze(table), "id"), { code: "ERR_FROZEN" });
  await rejects(parallel.sort(freeze(collections.Array.of(2, 1))), { code: "ERR_FROZEN" });
  const [early, late] = [Object.freeze(collections.Array.of(2, 1)), collections.Array.of(2, 1)];
  await rejects(parallel.sort(early), TypeError);
  const sorting = parallel.sort(late);
  Object.freeze(late);
  await rejects(sorting, TypeError);
  assertEquals([...early, ...late], [2, 1, 2, 1]);
});

const withTerminate = skipIf(runtime === "deno", "Deno cannot terminate a thread");

test("a kill waits until a sort has written all of its result", withTerminate, async () => {
  const table = Table.from({ n: "int32", m: "int32" }, [{ n: 2, m: 20 }, { n: 1, m: 10 }]);
  const [halfWritten, controller] = [createLatch(), new AbortController()];
  const sorting = parallel.with({ kill: true, signal: controller.signal }).run(sortAndLinger, table, halfWritten);
  await waitForAsync(halfWritten);
  controller.abort();
  await rejects(sorting);
  await until(() => parallel.stats().running.length === 0);
  assertEquals(table.toJSON(), [{ n: 1, m: 10 }, { n: 2, m: 20 }]);
  await parallel.sort(table, "-n");
  assertEquals([...table.column("m")], [20, 10]);
});
