// What the shared collections cost, on one thread.
import { type Row, scaled, sumBelow, type Timed } from "../harness/row.ts";

const KEYS = Array.from({ length: scaled(20_000) }, (_, i) => `user:${(i * 2654435761 % 2 ** 32).toString(36)}`);
const ELEMENTS = scaled(10_000);

interface KeyValues {
  get(key: string): unknown;
  set(key: string, value: number): unknown;
}

function getting(map: KeyValues): Timed<number> {
  KEYS.forEach((key, index) => map.set(key, index));
  const run = (): number => {
    let found = 0;
    for (let i = 0; i < KEYS.length; i++) if (map.get(KEYS[i]) !== undefined) found++;
    return found;
  };
  return { run, operations: KEYS.length, expected: KEYS.length };
}

/** Each run adds one to every key's count, and gives how far the last count is from the number of runs. */
function counting(addOne: (key: string) => number): Timed<number> {
  let runs = 0;
  const run = (): number => {
    let count = 0;
    for (let i = 0; i < KEYS.length; i++) count = addOne(KEYS[i]);
    return count - ++runs;
  };
  return { run, operations: KEYS.length, expected: 0 };
}

interface List<T> extends Iterable<T> {
  at(index: number): T | undefined;
}

function indexing(numbers: List<number>): Timed<number> {
  const run = (): number => {
    let sum = 0;
    for (let i = 0; i < ELEMENTS; i++) sum += numbers.at(i)!;
    return sum;
  };
  return { run, operations: ELEMENTS, expected: sumBelow(ELEMENTS) };
}

function iterating(points: List<{ x: number }>): Timed<number> {
  const run = (): number => {
    let sum = 0;
    for (let i = 0; i < ELEMENTS; i++) for (const point of points) sum += point.x;
    return sum;
  };
  return { run, operations: ELEMENTS, expected: ELEMENTS * sumBelow(8) };
}

export default [
  {
    id: "map-get",
    title: "`Map.get`, 20,000 string keys of about 12 characters",
    contenders: {
      "sendable": async () => getting(new (await import("sendable")).collections.Map<string, number>()),
      "native Map": () => getting(new Map()),
    },
  },
  {
    id: "map-update",
    title: "`Map.update` of each of those keys",
    contenders: {
      async "sendable"() {
        const map = new (await import("sendable")).collections.Map<string, number>();
        return counting((key) => map.update(key, (count = 0) => count + 1)!);
      },
      "native Map"() {
        const map = new Map<string, number>();
        return counting((key) => {
          const count = (map.get(key) ?? 0) + 1;
          map.set(key, count);
          return count;
        });
      },
    },
  },
  {
    id: "array-at",
    title: "`Array.at` on an array of numbers",
    contenders: {
      "sendable": async () => indexing((await import("sendable")).collections.Array.from(Array(ELEMENTS).keys())),
      "native Array": () => indexing([...Array(ELEMENTS).keys()]),
    },
  },
  {
    id: "array-iterate",
    title: "`for...of` over eight objects, for each loop",
    contenders: {
      "sendable": async () => iterating((await import("../work/records.ts")).buildPoints(8)),
      "native Array": () => iterating(Array.from({ length: 8 }, (_, x) => ({ x, y: x + 0.5, z: -x }))),
    },
  },
] satisfies Row[];
