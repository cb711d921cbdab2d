// The two forms of shared data that have no handles: immutables and tables.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { deserialize, serialize } from "node:v8";
import { type Contender, type Row, scaled, type Timed } from "../harness/row.ts";

const ROWS = scaled(1_000_000);
const COLUMNS = { id: "uint32", city: "string", path: "string", ms: "float64" } as const;

interface Visit {
  id: number;
  city: string;
  path: string;
  ms: number;
}

/** Rows in no order, with 400 cities, 50,000 paths and 100,000 times. */
function visits(): Visit[] {
  // As keys they are interned, like the strings in source text, which makes comparing them as fast as it can be.
  const cities = Object.keys(Object.fromEntries(Array.from({ length: 400 }, (_, n) => [`city-${n}`, n])));
  const paths = Array.from({ length: 50_000 }, (_, n) => `/api/v1/items/${n}`);
  let state = 1;
  const pick = (count: number): number => (state = state * 48271 % 2147483647) % count;
  return Array.from({ length: ROWS }, (_, id) => ({
    id,
    city: cities[pick(400)],
    path: paths[pick(50_000)],
    ms: pick(100_000) / 100,
  }));
}

async function tableOf(rows: Visit[]) {
  return (await import("sendable")).collections.Table.from(COLUMNS, rows);
}

/** The least that any engine must do to make `value` read-only. */
function deepFreeze<T>(value: T): T {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

/** `read` on an immutable, on the same data unfrozen, and on that data frozen where it is. */
function readingRow<T>(
  id: string,
  title: string,
  create: () => T,
  read: (data: T) => number,
  expected: number,
  operations: number,
): Row {
  const reading = (prepare: (data: T) => T): Timed<number> => {
    const data = prepare(create());
    return { run: () => read(data), expected, operations };
  };
  return {
    id,
    title,
    targets: [{ against: "unfrozen", within: 1.2 }],
    contenders: {
      "sendable": async () => reading((await import("sendable")).immutable as (data: T) => T),
      "unfrozen": () => reading((data) => data),
      "limit: Object.freeze": () => reading(deepFreeze),
    },
  };
}

interface Tree {
  kind: string;
  weight: number;
  left: Tree | null;
  right: Tree | null;
}

function tree(depth: number): Tree {
  if (depth === 0) return { kind: "leaf", weight: 0.5, left: null, right: null };
  return { kind: "branch", weight: depth, left: tree(depth - 1), right: tree(depth - 1) };
}

function weigh(node: Tree): number {
  return node.kind === "leaf" ? node.weight : node.weight + weigh(node.left!) + weigh(node.right!);
}

const POINTS = 10_000;
const points = () => Array.from({ length: POINTS }, (_, n) => ({ x: n / 2, y: n % 7 + 0.5 }));

function sumProducts(list: readonly { x: number; y: number }[]): number {
  let sum = 0;
  for (let i = 0; i < list.length; i++) sum += list[i].x * list[i].y;
  return sum;
}

/** MDN's browser compatibility data (CC0): 20 MB, of thousands of shapes. */
function documentText(): string {
  return readFileSync(createRequire(import.meta.url).resolve("@mdn/browser-compat-data"), "utf8");
}

interface Document {
  api: { AbortController: { __compat: { support: { chrome: { version_added: string } } } } };
}

function copying(copy: () => Document): Timed<string> {
  return { samples: 2, expected: "66", run: () => copy().api.AbortController.__compat.support.chrome.version_added };
}

function passing(create: () => unknown): Contender {
  return async () => {
    const [{ parallel }, { typeOf }] = await Promise.all([import("sendable"), import("../work/sharing_tasks.ts")]);
    const value = await create();
    return { run: () => parallel.run(typeOf, value), expected: typeof value };
  };
}

function counting(count: (city: string) => number, rows: Visit[]): Timed<number> {
  const { city } = rows[0];
  return { run: () => count(city), operations: ROWS, expected: rows.filter((row) => row.city === city).length };
}

function countInColumn(column: { length: number; at(index: number): string | undefined }, city: string): number {
  let count = 0;
  for (let i = 0; i < column.length; i++) if (column.at(i) === city) count++;
  return count;
}

function countInArray(cities: string[], city: string): number {
  let count = 0;
  for (let i = 0; i < cities.length; i++) if (cities[i] === city) count++;
  return count;
}

const slowestFirst = (a: Visit, b: Visit): number => b.ms - a.ms || a.id - b.id;
const slowest = (rows: Visit[]): number => rows.reduce((a, b) => slowestFirst(a, b) < 0 ? a : b).id;

export default [
  readingRow(
    "immutable-read",
    "Reading inside an `immutable`: a tree of objects, for each",
    () => tree(12),
    weigh,
    2 ** 11 + 2 ** 13 - 14,
    2 ** 13 - 1,
  ),
  readingRow(
    "immutable-read-array",
    "Reading inside an `immutable`: an array of points, for each",
    points,
    sumProducts,
    Array.from({ length: POINTS }, (_, n) => n / 2 * (n % 7 + 0.5)).reduce((a, b) => a + b),
    POINTS,
  ),
  {
    id: "immutable-make",
    title: "`immutable` of MDN's browser compatibility data, 20 MB: storing it, and building one copy",
    contenders: {
      async "sendable"() {
        const [{ immutable }, data] = [await import("sendable"), JSON.parse(documentText()) as Document];
        return copying(() => immutable(data));
      },
      "v8.serialize and back"() {
        const data = JSON.parse(documentText());
        return copying(() => deserialize(serialize(data)));
      },
      "limit: JSON.parse"() {
        const text = documentText();
        return copying(() => JSON.parse(text));
      },
    },
  },
  {
    id: "table-pass",
    title: "A task's round trip with a Table of a million rows",
    targets: [{ against: "a number", within: 2 }],
    contenders: { "sendable": passing(() => tableOf(visits())), "a number": passing(() => 1) },
  },
  {
    id: "table-strings",
    title: "Counting one of 400 strings in a Table's column, for each row",
    targets: [{ against: "array of strings", within: 3 }],
    contenders: {
      async "sendable"() {
        const rows = visits();
        const column = (await tableOf(rows)).column("city");
        return counting((city) => countInColumn(column, city), rows);
      },
      "array of strings"() {
        const rows = visits();
        const cities = rows.map((row) => row.city);
        return counting((city) => countInArray(cities, city), rows);
      },
    },
  },
  {
    id: "table-sort",
    title: "Sorting a million rows by two columns",
    targets: [{ against: "Array#sort", faster: 3 }],
    contenders: {
      async "sendable"() {
        const [{ parallel }, rows] = [await import("sendable"), visits()];
        const unsorted = await tableOf(rows);
        let table = unsorted;
        const run = async () => (await parallel.sort(table, ["-ms", "id"])).at(0)!.id;
        return { samples: 3, before: () => table = unsorted.slice(), run, expected: slowest(rows) };
      },
      "Array#sort"() {
        const unsorted = visits();
        let rows = unsorted;
        const run = () => rows.sort(slowestFirst)[0].id;
        return { samples: 3, before: () => rows = unsorted.slice(), run, expected: slowest(unsorted) };
      },
    },
  },
] satisfies Row[];
