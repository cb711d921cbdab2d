// Whole jobs, and how a pool behaves around them.
import { availableParallelism } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { type Call, forPools, pools, type StartPool } from "../harness/pools.ts";
import { check, type Contender, type Measured, type Row, scaled, type Timed } from "../harness/row.ts";
import { buildIndex, SPAN } from "../work/documents.ts";
import { crunch } from "../work/plain.ts";

const RIVALS = ["sendable", "piscina", "tinypool", "poolifier", "postMessage"];
const CORES = availableParallelism();
const INDEX_THREADS = 4;

function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

async function sharedIndex(): Promise<Call> {
  const { configure, parallel } = await import("sendable");
  const { buildSharedIndex, search } = await import("../work/shared_documents.ts");
  configure({ minThreads: INDEX_THREADS, maxThreads: INDEX_THREADS });
  const index = buildSharedIndex();
  return (query) => parallel.run(search, index, query);
}

async function piscinaIndex(name: "searchSent" | "searchOwn"): Promise<Call> {
  const { Piscina } = await import("piscina");
  const filename = new URL("../work/documents.ts", import.meta.url).href;
  const pool = new Piscina({ filename, name, minThreads: INDEX_THREADS, maxThreads: INDEX_THREADS });
  if (name === "searchOwn") return (query) => pool.run(query);
  const index = buildIndex();
  return (query) => pool.run({ index, query });
}

function queries(call: Call, count = 200): Timed<number[]> {
  const all = range(count);
  return { operations: count, expected: all.map(() => SPAN), run: () => Promise.all(all.map((query) => call(query))) };
}

function residentMemory(start: () => Promise<Call>): Contender {
  return () => ({
    async measure() {
      const { run } = queries(await start());
      for (let i = 0; i < 5; i++) check((await run()).every((hits) => hits === SPAN), true);
      return process.memoryUsage().rss;
    },
  });
}

function crunching(map: (seeds: number[]) => number[] | Promise<number[]>): Timed<number[]> {
  const seeds = range(scaled(2000));
  return { operations: seeds.length, expected: seeds.map(crunch), run: () => map(seeds) };
}

/** How fast a counter grows while a pool that has just worked has nothing to do. */
function whileIdle(id: string, title: string, unit: Row["unit"], counter: () => number): Row {
  const seconds = scaled(2000) / 1000;
  async function measure(): Promise<number> {
    await sleep(scaled(500));
    const before = counter();
    await sleep(seconds * 1000);
    return (counter() - before) / seconds;
  }
  const rivals = forPools(["sendable", "piscina"], async (start) => {
    const increment = (await start(CORES)).task("increment");
    check((await Promise.all(range(100).map((n) => increment(n))))[99], 100);
    return { measure };
  });
  return { id, title, unit, contenders: { ...rivals, "limit: no pool": () => ({ measure }) } };
}

function percentOfCore(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e4;
}

async function timerUnderFlood(start: StartPool): Promise<Measured> {
  const increment = (await start()).task("increment");
  async function flood(milliseconds: number): Promise<void> {
    const end = performance.now() + milliseconds;
    await Promise.all(
      range(100).map(async () => {
        for (let n = 0; performance.now() < end; n++) check(await increment(n), n + 1);
      }),
    );
  }
  return {
    async measure() {
      await flood(scaled(300));
      const ticks = [performance.now()];
      const timer = setInterval(() => ticks.push(performance.now()), 1);
      await flood(scaled(1000));
      clearInterval(timer);
      // The end counts as a tick, so that a timer that never fired shows as one long gap.
      ticks.push(performance.now());
      const gaps = ticks.slice(1).map((tick, i) => tick - ticks[i]).sort((a, b) => a - b);
      return gaps[Math.ceil(gaps.length * 0.99) - 1] * 1e6;
    },
  };
}

export default [
  {
    id: "index",
    title: "A query on one 100 MB index, 200 at a time on four threads",
    targets: [{ against: "piscina, sending it each time", faster: 20 }],
    contenders: {
      "sendable": async () => queries(await sharedIndex()),
      // All 200 would take minutes, and each costs the same.
      "piscina, sending it each time": async () => ({ ...queries(await piscinaIndex("searchSent"), 8), samples: 1 }),
      "piscina, a copy in each worker": async () => queries(await piscinaIndex("searchOwn")),
    },
  },
  {
    id: "index-memory",
    title: "Resident memory of the process that answers those queries",
    unit: "bytes",
    contenders: {
      "sendable": residentMemory(sharedIndex),
      "piscina, a copy in each worker": residentMemory(() => piscinaIndex("searchOwn")),
    },
  },
  {
    id: "map",
    title: "CPU-bound `parallel.map` on two threads, for each item",
    targets: [{ against: "one thread", faster: 1.8 }],
    contenders: {
      async "sendable"() {
        const { configure, parallel } = await import("sendable");
        await import("../work/exposed.ts");
        configure({ minThreads: 2, maxThreads: 2 });
        return crunching((seeds) => parallel.map(crunch, seeds));
      },
      "one thread": () => crunching((seeds) => seeds.map(crunch)),
      ...forPools(["piscina"], async (start) => {
        const call = (await start(2)).task("crunch");
        return crunching((seeds) => Promise.all(seeds.map((seed) => call(seed))));
      }),
      async "limit: half to each of two threads"() {
        const call = (await pools.postMessage(2)).task("crunchAll");
        return crunching(async (seeds) => {
          const middle = seeds.length >> 1;
          return (await Promise.all([call(seeds.slice(0, middle)), call(seeds.slice(middle))])).flat();
        });
      },
    },
  },
  {
    id: "cold-start",
    title: "From importing the library to the first result, default pool",
    repeats: 3,
    targets: [{ against: "piscina", faster: 1 }],
    contenders: forPools(RIVALS, (start) => ({
      async measure() {
        const began = performance.now();
        check(await (await start()).task("increment")(1), 2);
        return (performance.now() - began) * 1e6;
      },
    })),
  },
  { ...whileIdle("idle-cpu", "An idle pool's share of a core", "%", percentOfCore), targets: [{ atMost: 0.2 }] },
  whileIdle("idle-wakeups", "Wake-ups of all threads in a process with an idle pool", "/s", () => {
    return process.resourceUsage().voluntaryContextSwitches;
  }),
  {
    id: "timer",
    title: "99th percentile of the gaps of a 1 ms timer, during a flood of tasks",
    targets: [{ atMost: 5e6 }],
    contenders: forPools(["sendable", "piscina", "postMessage"], timerUnderFlood),
  },
] satisfies Row[];
