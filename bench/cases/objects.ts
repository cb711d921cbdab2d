// What it costs to touch a shared object.
import { deserialize, serialize } from "node:v8";
import { pools } from "../harness/pools.ts";
import { type Contender, quick, type Row, scaled, sumBelow, type Timed } from "../harness/row.ts";
import { buildRecords, type PlainRecord, sumRecords } from "../work/plain.ts";
import { CLASSES, compileLoop, fieldsOf, type Item, ITEMS, PASSES, type Work } from "../work/shapes.ts";

const MILLION = scaled(1_000_000);

type Create = (kind: number) => Item;

/** Warms every class with its own loop, then times the last. */
function fields(work: Work, create: Create): Timed<number> {
  let run!: () => number;
  for (let kind = 0; kind < CLASSES; kind++) {
    const items = Array.from({ length: ITEMS }, () => create(kind));
    if (work === "reference") items.forEach((item) => item.next = items[0]);
    const loop = compileLoop(work, kind);
    run = () => {
      if (work === "add") items[ITEMS - 1].x = 0.5;
      return loop(items);
    };
    for (let i = 0; i < (quick ? 0 : 3); i++) run();
  }
  const operations = ITEMS * PASSES;
  return { run, operations, expected: { add: PASSES + 0.5, reference: operations }[work] };
}

function sendableFields(work: Work): Contender {
  return async () => {
    const { classes } = await import("../work/sendable_shapes.ts");
    return fields(work, (kind) => new classes[kind]());
  };
}

function plainFields(work: Work): Contender {
  return () => {
    // Object literals, which engines lay out best.
    const makers = Array.from({ length: CLASSES }, (_, kind) => {
      return new Function(`return ${JSON.stringify({ ...fieldsOf(kind), next: null })}`);
    });
    return fields(work, (kind) => makers[kind]());
  };
}

async function oneWorker() {
  const library = await import("sendable");
  library.configure({ minThreads: 1, maxThreads: 1 });
  return { ...library, ...await import("../work/records.ts") };
}

const eachRecord = { operations: MILLION, expected: sumBelow(MILLION), samples: 3 };

function copying(copy: (records: PlainRecord[]) => PlainRecord[]): Contender {
  return () => {
    const records = buildRecords(MILLION);
    return { ...eachRecord, run: () => sumRecords(copy(records)) };
  };
}

function firstRead(isLean: boolean): Contender {
  return async () => {
    const { buildPoints, collectGarbage, parallel, sumPoints } = await oneWorker();
    let points: ReturnType<typeof buildPoints>;
    return {
      ...eachRecord,
      async before() {
        points = await parallel.run(buildPoints, MILLION, isLean);
        await collectGarbage();
      },
      run: () => sumPoints(points),
    };
  };
}

function buildAndRead(isLean: boolean): Contender {
  return async () => {
    const { buildPoints, parallel, sumPoints } = await oneWorker();
    return { ...eachRecord, run: async () => sumPoints(await parallel.run(buildPoints, MILLION, isLean)) };
  };
}

/** The last few objects are kept, so that the engine cannot leave out making them. */
function constructing(Class: new (fields: PlainRecord) => PlainRecord): Timed<number> {
  const count = scaled(100_000), recent: PlainRecord[] = [];
  const run = (): number => {
    for (let i = 0; i < count; i++) recent[i & 63] = new Class({ x: i, y: i + 0.5, z: -i });
    return recent[(count - 1) & 63].x;
  };
  return { run, operations: count, expected: count - 1 };
}

class PlainPoint {
  declare x: number;
  declare y: number;
  declare z: number;

  constructor({ x, y, z }: PlainRecord) {
    this.x = x;
    this.y = y;
    this.z = z;
  }
}

function constructingRow(id: string, title: string, name: "Point" | "LeanPoint"): Row {
  const contenders = {
    "sendable": async () => constructing((await import("../work/records.ts"))[name]),
    "plain class": () => constructing(PlainPoint),
  };
  return { id, title, contenders };
}

/** Reads one of 400 labels from each of many objects, as in grouping rows by a column. */
function grouping(create: (label: string) => { label: string }): Timed<number> {
  const labels = Array.from({ length: 400 }, (_, n) => `city-${100 + n}`);
  const weights = new Map(labels.map((label) => [label, 1]));
  const items = Array.from({ length: scaled(100_000) }, (_, i) => create(labels[i % labels.length]));
  const run = (): number => {
    let sum = 0;
    for (let i = 0; i < items.length; i++) sum += weights.get(items[i].label)!;
    return sum;
  };
  return { run, operations: items.length, expected: items.length };
}

export default [
  constructingRow("new", "`new` with three numbers", "Point"),
  constructingRow("new-lean", "`new` of a lean class with three numbers", "LeanPoint"),
  {
    id: "field",
    title: "`o.x = o.x + o.y` over 1,000 objects, a dozen classes in use",
    targets: [{ against: "plain object", within: 3 }],
    contenders: {
      "sendable": sendableFields("add"),
      "plain object": plainFields("add"),
    },
  },
  {
    id: "reference-field",
    title: "Reading a reference field of those objects",
    targets: [{ against: "plain object", within: 10 }],
    contenders: { "sendable": sendableFields("reference"), "plain object": plainFields("reference") },
  },
  {
    id: "string-field",
    title: "Reading one of 400 short strings from each of 100,000 objects, and looking it up",
    contenders: {
      async "sendable"() {
        const { Link } = await import("../work/records.ts");
        return grouping((label) => new Link({ label }));
      },
      "plain object": () => grouping((label) => ({ label })),
    },
  },
  {
    id: "first-read",
    title: "First read in a thread of each of a million records",
    targets: [{ against: "serialize and deserialize", within: 1 }],
    contenders: {
      "sendable": firstRead(false),
      "sendable, lean": firstRead(true),
      "serialize and deserialize": copying((records) => deserialize(serialize(records))),
    },
  },
  {
    id: "build-and-read",
    title: "A worker builds a million records and the host reads them, for each record",
    targets: [{ against: "postMessage", faster: 2 }],
    contenders: {
      "sendable": buildAndRead(false),
      "sendable, lean": buildAndRead(true),
      async postMessage() {
        const build = (await pools.postMessage(1)).task("buildRecords");
        return { ...eachRecord, run: async () => sumRecords(await build(MILLION)) };
      },
    },
  },
] satisfies Row[];
