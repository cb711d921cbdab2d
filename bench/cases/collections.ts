// What the shared collections cost, on one thread.
import { type Contender, type Row, scaled, sumBelow, type Timed } from "../harness/row.ts";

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

function inserting(create: () => KeyValues): Timed<number> {
  let map: KeyValues;
  const run = (): number => {
    for (let i = 0; i < KEYS.length; i++) map.set(KEYS[i], i);
    return Number(map.get(KEYS[KEYS.length - 1]));
  };
  return { before: () => map = create(), run, operations: KEYS.length, expected: KEYS.length - 1 };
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

function mapRow(id: string, title: string, trial: (create: () => KeyValues) => Timed<number>): Row {
  return {
    id,
    title,
    targets: [{ against: "sharedmap", faster: 5 }],
    contenders: {
      async "sendable"() {
        const { collections } = await import("sendable");
        return trial(() => new collections.Map<string, number>());
      },
      async "sharedmap"() {
        // deno-lint-ignore no-explicit-any
        const SharedMap = (await import("sharedmap" as string) as any).default;
        // Its size is fixed, and it is at its fastest when half empty.
        return trial(() => new SharedMap(KEYS.length * 2, 16, 8));
      },
    },
  };
}

interface Numbers extends Iterable<number> {
  push(value: number): number;
  at(index: number): number | undefined;
}

const eachElement = { operations: ELEMENTS, expected: sumBelow(ELEMENTS) };

function pushing(create: () => Numbers): Timed<number> {
  let array: Numbers;
  const run = (): number => {
    let length = 0;
    for (let i = 0; i < ELEMENTS; i++) length = array.push(i);
    return length;
  };
  return { before: () => array = create(), run, operations: ELEMENTS, expected: ELEMENTS };
}

function reading(sum: (array: Numbers) => number): (create: () => Numbers) => Timed<number> {
  return (create) => {
    const array = create();
    for (let i = 0; i < ELEMENTS; i++) array.push(i);
    return { ...eachElement, run: () => sum(array) };
  };
}

function sumByIndex(array: Numbers): number {
  let sum = 0;
  for (let i = 0; i < ELEMENTS; i++) sum += array.at(i)!;
  return sum;
}

function sumByIterator(array: Numbers): number {
  let sum = 0;
  for (const value of array) sum += value;
  return sum;
}

function arrayRow(id: string, title: string, trial: (create: () => Numbers) => Timed<number>): Row {
  const contenders: Record<string, Contender> = {
    async "sendable"() {
      const { collections } = await import("sendable");
      return trial(() => new collections.Array<number>());
    },
    "native Array": () => trial(() => [] as number[]),
  };
  return { id, title, contenders };
}

export default [
  mapRow("map-get", "`Map.get`, 20,000 string keys of about 12 characters", (create) => getting(create())),
  mapRow("map-insert", "`Map.set` of those keys into a new map", inserting),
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
  arrayRow("array-push", "`Array.push` of a number", pushing),
  arrayRow("array-at", "`Array.at` on an array of numbers", reading(sumByIndex)),
  arrayRow("array-iterate", "`for...of` over an array of numbers, for each element", reading(sumByIterator)),
] satisfies Row[];
