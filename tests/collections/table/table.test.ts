import { deepStrictEqual, throws } from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import {
  collectGarbage,
  collections,
  freeze,
  heapStats,
  isSendable,
  parallel,
  Sendable,
  toPlain,
} from "../../../mod.ts";
import { assert, assertEquals, assertLess, assertMatch, assertStrictEquals } from "../../assert.ts";
import { createLatch } from "../../helpers/latch.ts";
import { anyTable, echo, make, overwrite, read } from "./fixtures/tables.ts";

const { Table } = collections;
const columns = { id: "uint32", city: "string", ms: "float64", ok: "boolean" };
const rows = [{ id: 1, city: "Oslo", ms: 1.5, ok: true }, { id: 2, city: "Rome", ms: NaN, ok: false }];

test("a table holds what an array of plain rows does, through from, set, slice and concat", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat(15)), { maxLength: 60, size: "max" });
  const bound = fc.option(fc.integer({ min: -45, max: 45 }), { nil: undefined });
  const check = ({ columns, rows }, edits, start, end) => {
    const table = Table.from(columns, edits.length % 2 === 0 ? rows : rows.values());
    const model = [...rows];
    for (const [target, source, mask] of rows.length === 0 ? [] : edits) {
      const part = Object.fromEntries(Object.entries(rows[source % rows.length]).filter((_, i) => mask >> i & 1));
      table.set(target % rows.length, part);
      model[target % rows.length] = { ...model[target % rows.length], ...part };
    }
    deepStrictEqual([...table], model);
    deepStrictEqual(table.at(start), model.at(start));
    deepStrictEqual([...table.slice(start, end)], model.slice(start, end));
    deepStrictEqual([...Table.concat([table.slice(start), table])], [...model.slice(start), ...model]);
    deepStrictEqual(table.columns, columns);
  };
  fc.assert(fc.property(anyTable(40), edits, bound, bound, check), { seed: 1, numRuns: 150 });
});

test("a new table is blank, and may be empty", () => {
  assertEquals([...new Table(columns, 1)], [{ id: 0, city: "", ms: 0, ok: false }]);
  for (const empty of [new Table(columns, 0), Table.from(columns, []), Table.concat([])]) {
    assertEquals([empty.length, [...empty], empty.at(0), empty.slice().length], [0, [], undefined, 0]);
  }
});

test("a long generator, and a table too wide for compiled code, keep every row", () => {
  const many = Array.from({ length: 5000 }, (_, id) => ({ id, city: `city ${id % 3000}`, ms: id / 4, ok: id % 3 > 0 }));
  assertEquals([...Table.from(columns, many.values())], many);
  const wide = (value) => Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`c${i}`, value(i)]));
  const row = wide((i) => [i, `${i}`, true][i % 3]);
  assertEquals([...Table.from(wide((i) => ["int32", "string", "boolean"][i % 3]), [row])], [row]);
});

test("strings of every length and width keep their rows, in one table and through concat", () => {
  const lengths = [0, 3, 64, 65, 2000, 8186, 8188, 30_000];
  const texts = Array.from({ length: 400 }, (_, i) => "aé😀"[i % 3].repeat(lengths[i % 8]) + "x".repeat(i % 5));
  const table = Table.from({ text: "string" }, texts.map((text) => ({ text })).values());
  assertEquals([...Table.concat([table, table.slice(9, 11)]).column("text")], [...texts, ...texts.slice(9, 11)]);
});

test("columns are the table's own memory, and rows are frozen copies", () => {
  const table = Table.from(columns, rows);
  const [before, cities] = [table.at(0), table.column("city")];
  assert(table.column("ms") instanceof collections.Float64Array);
  table.column("ms")[0] = 7;
  table.column("ok")[0] = 0;
  cities.set(0, "Bern");
  assertEquals([before, table.at(0)], [rows[0], { id: 1, city: "Bern", ms: 7, ok: false }]);
  assertEquals([cities.length, cities.at(-1), cities.at(2), [...cities]], [2, "Rome", undefined, ["Bern", "Rome"]]);
  for (const row of [before, ...table]) throws(() => row.id = 5, TypeError);
});

test("rows may be instances of classes, with getters", () => {
  class Visit {
    id = 3;
    get city() {
      return "Kyiv";
    }
  }
  const table = Table.from({ id: "uint8", city: "string" }, [new Visit(), { id: 4, city: "" }]);
  table.set(1, new Visit());
  assertEquals([...table], [{ id: 3, city: "Kyiv" }, { id: 3, city: "Kyiv" }]);
  for (const declare of [Sendable, Sendable.lean]) {
    const Shared = declare({ id: 5, city: "Lviv" });
    assertEquals([...Table.from(table.columns, [new Shared()])], [{ id: 5, city: "Lviv" }]);
  }
});

test("bad input names the row and the column, and changes nothing", () => {
  const table = Table.from(columns, rows);
  const cases = [
    [{ id: -1 }, "ERR_OUT_OF_RANGE", /row 1, column "id".*from 0 to 4294967295/],
    [{ id: 1.5 }, "ERR_OUT_OF_RANGE", /row 1, column "id"/],
    [{ id: NaN }, "ERR_OUT_OF_RANGE", /row 1, column "id"/],
    [{ ms: "1" }, "ERR_INVALID_ARG_TYPE", /row 1, column "ms"/],
    [{ ms: undefined }, "ERR_INVALID_ARG_TYPE", /row 1, column "ms"/],
    [{ ok: 1 }, "ERR_INVALID_ARG_TYPE", /row 1, column "ok"/],
    [{ town: "x" }, "ERR_INVALID_ARG_VALUE", /row 1.*no column "town"/],
  ];
  for (const [part, code, message] of cases) {
    throws(() => table.set(1, { city: "changed", ...part }), { code, message });
    throws(() => Table.from(columns, [rows[0], { ...rows[1], ...part }]), { code, message });
  }
  throws(() => Table.from(columns, [{ id: 1 }]), /undefined in row 0, column "city"/);
  throws(() => Table.from(columns, [rows[0], null]), /null as row 1/);
  throws(() => Table.from({ n: "biguint64" }, [{ n: 2n ** 64n }]), { code: "ERR_OUT_OF_RANGE" });
  throws(() => Table.from(columns, 5), { code: "ERR_INVALID_ARG_TYPE" });
  for (const index of [2, -1, 0.5]) throws(() => table.set(index, {}), { code: "ERR_OUT_OF_RANGE" });
  throws(() => table.column("city").set(0, 5), /number 5 in row 0/);
  throws(() => table.column("town"), /no column "town".*id, city, ms, ok/);
  throws(() => new Table({ id: "int" }, 1), /column "id".*int8/);
  throws(() => new Table(columns, -1), { code: "ERR_OUT_OF_RANGE" });
  throws(() => Table.concat([table, new Table({ ...columns, id: "int32" }, 1)]), /"id" is uint32.*int32 in table 1/);
  throws(() => Table.concat([table, rows]), /table 1/);
  assertEquals([...table], rows);
});

test("a table is Sendable, prints its rows, and can be frozen", () => {
  const table = Table.from(columns, rows);
  assert(isSendable(table) && isSendable(table.column("city")));
  assertStrictEquals(new collections.Array(table).at(0), table);
  assertEquals(JSON.stringify(table), JSON.stringify(rows));
  assertEquals(toPlain({ table, cities: table.column("city") }), { table: rows, cities: ["Oslo", "Rome"] });
  deepStrictEqual(table, table.slice());
  throws(() => deepStrictEqual(table, table.slice(1)));
  throws(() => deepStrictEqual(table.column("city"), table.slice(1).column("city")));
  for (const shared of [table, table.column("city")]) throws(() => structuredClone(shared));
  assertMatch(inspect(table), /Oslo[^]*Rome/);
  assertMatch(inspect(new Table(columns, 100_000)), /99900 more items/);
  throws(() => freeze(table).set(0, { id: 9 }), { code: "ERR_FROZEN" });
});

test("tables and their columns cross threads by reference", async () => {
  const table = await parallel.run(make, columns, rows);
  assertStrictEquals(await parallel.run(echo, table), table);
  assertEquals(await parallel.map(echo, table), rows);
  assertEquals(await parallel.run(read, table.column("city")), ["Oslo", "Rome"]);
});

test("threads that write different rows at once lose no string", async () => {
  const table = new Table({ text: "string", round: "int32" }, 60);
  const latch = createLatch(2);
  assertEquals(await Promise.all([0, 1].map((first) => parallel.run(overwrite, latch, table, first, 2, 400))), [
    [],
    [],
  ]);
  assertEquals([...table], Array.from({ length: 60 }, () => ({ text: "round 399", round: 399 })));
});

test("a repeated string is stored once, and one that was overwritten is freed", async () => {
  await collectGarbage();
  const before = heapStats().used;
  const table = Table.from({ text: "string" }, Array.from({ length: 2000 }, () => ({ text: "x".repeat(10_000) })));
  for (let n = 0; n < 2000; n++) table.set(0, { text: `${n}`.padEnd(10_000) });
  await collectGarbage();
  assertLess(heapStats().used - before, 2 ** 21);
  assertEquals(table.at(0).text.trim(), "1999");
});
