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
  return { run, operations, expected: { add: PASSES + 0.5, reference: operations, string: operations * 12 }[work] };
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

function reading(id: Work, title: string): Row {
  return {
    id: `${id}-field`,
    title,
    targets: [{ against: "plain object", within: 10 }],
    contenders: { "sendable": sendableFields(id), "plain object": plainFields(id) },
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

export default [
  {
    id: "field",
    title: "`o.x = o.x + o.y` over 1,000 objects, a dozen classes in use",
    targets: [{ against: "plain object", within: 3 }],
    contenders: {
      "sendable": sendableFields("add"),
      "plain object": plainFields("add"),
    },
  },
  reading("reference", "Reading a reference field"),
  reading("string", "Reading a short string field again"),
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
