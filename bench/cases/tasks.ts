// What it costs to hand a task to another thread and get its result.
import { type Call, forPools, pools, type StartPool } from "../harness/pools.ts";
import { type Contender, type Row, scaled, sumBelow, type Timed, type Trial } from "../harness/row.ts";
import type { Waiting } from "../work/bare_worker.ts";
import { buildRecords } from "../work/plain.ts";

const ALL = ["sendable", "piscina", "tinypool", "poolifier", "multithreading", "postMessage"];
const FEW = ["sendable", "piscina"];
const PROMISES = "limit: promises alone";
const TRIPS = 200;
const BURST = 2000;
/** In milliseconds. Bun can take over a second to compile both threads' sides of a task that copies its argument. */
const PAYLOAD_WARM_UP = 3000;

function oneByOne(call: Call): Timed<number> {
  return {
    operations: TRIPS,
    expected: TRIPS,
    async run() {
      let n = 0;
      for (let i = 0; i < TRIPS; i++) n = await call(n);
      return n;
    },
  };
}

function inBursts(call: Call): Timed<number[]> {
  const size = scaled(BURST);
  return {
    operations: size,
    expected: (results) => results.length === size && results.every((result, i) => result === i + 1),
    run() {
      const pending = new Array(size);
      for (let i = 0; i < size; i++) pending[i] = call(i);
      return Promise.all(pending);
    },
  };
}

function trivial(pattern: (call: Call) => Trial, threads?: number) {
  return async (start: StartPool) => pattern((await start(threads)).task("increment"));
}

function bare(waiting: Waiting): Contender {
  return async () => oneByOne((await import("../work/bare_worker.ts")).startBare(waiting));
}

function payload(id: string, what: string, value: unknown): Row {
  return {
    id: `task-${id}`,
    title: `Round trip with ${what}, sent and returned`,
    targets: [{ against: "postMessage", faster: 1 }],
    contenders: forPools(["sendable", "postMessage"], async (start) => {
      const echo = (await start(1)).task("echo");
      return {
        operations: TRIPS,
        expected: value,
        warmUp: PAYLOAD_WARM_UP,
        async run() {
          let result;
          for (let i = 0; i < TRIPS; i++) result = await echo(value);
          return result;
        },
      };
    }),
  };
}

export default [
  {
    id: "round-trip",
    title: "Round trip of a trivial task, one worker",
    contenders: {
      ...forPools(ALL, trivial(oneByOne, 1)),
      "limit: both sides spin": bare("spin"),
      "limit: both sides sleep": bare("sleep"),
    },
  },
  {
    id: "burst",
    title: "A trivial task in a burst of 2,000, one worker",
    targets: [{ against: PROMISES, within: 2 }],
    contenders: {
      ...forPools(["sendable"], trivial(inBursts, 1)),
      [PROMISES]: () => inBursts((n) => new Promise((resolve) => resolve(n + 1))),
    },
  },
  {
    id: "task-options",
    title: "A task with a timeout, through `with(...)`, in a burst",
    targets: [{ against: "sendable, with no options", within: 2 }],
    contenders: {
      async "sendable"() {
        const { configure, parallel } = await import("sendable");
        const { increment } = await import("../work/exposed.ts");
        configure({ minThreads: 1, maxThreads: 1 });
        const calls = parallel.with({ timeout: 60_000 });
        return inBursts((n) => calls.run(increment, n));
      },
      "sendable, with no options": () => trivial(inBursts, 1)(pools.sendable),
    },
  },
  payload("object", "a small plain object", { id: 7, name: "Ada", active: true, score: 99.5 }),
  payload("bytes", "1 KiB of bytes", Uint8Array.from({ length: 1024 }, (_, i) => i)),
  {
    id: "task-records",
    title: "A task with 100,000 plain records",
    targets: [{ against: "postMessage", faster: 1 }],
    contenders: forPools(["sendable", "postMessage"], async (start) => {
      const sum = (await start(1)).task("sumRecords");
      const records = buildRecords(scaled(100_000));
      return { run: () => sum(records), expected: sumBelow(records.length) };
    }),
  },
  {
    id: "round-trip-pinned",
    title: "Round trip, process pinned to one core",
    pinned: true,
    targets: [{ against: "piscina", faster: 1 }],
    contenders: forPools(FEW, trivial(oneByOne, 1)),
  },
] satisfies Row[];
