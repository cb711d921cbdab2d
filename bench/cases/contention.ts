// What each point that all threads share costs. docs/performance.md calculates from these what many cores would do.
// No public call takes a lock and does nothing else, so two rows import the source.
import { check, type Contender, type Row, scaled } from "../harness/row.ts";
import { echo } from "../work/plain.ts";

const TASKS = scaled(2000);
const ROUNDS = scaled(150);
const LINES = 2048;
const PAGES = scaled(500);

/** The median of the later half, in which the engine has compiled the code. */
function settled(figures: number[]): number {
  const later = figures.slice(figures.length >> 1).sort((a, b) => a - b);
  return later[later.length >> 1];
}

/** Follows a chain of lines that a task has just written. Both sides spin, so that they stay on different cores. */
async function lineTransfer(): Promise<number> {
  const { collections, parallel } = await import("sendable");
  const { LINE_WORDS, relinkInTurns } = await import("../work/contention_tasks.ts");
  const lines = new collections.Int32Array(LINES * LINE_WORDS), turn = new collections.Int32Array(1);
  const words = new Int32Array(lines.buffer);
  await parallel.run(relinkInTurns, lines, turn, 0);
  const writing = parallel.run(relinkInTurns, lines, turn, 10 * ROUNDS);
  const figures = [];
  for (let round = 0; round < 10 * ROUNDS; round++) {
    while (Atomics.load(turn, 0) === 0);
    const began = performance.now();
    let count = 1;
    for (let at = words[0]; at !== 0; at = words[at]) count++;
    figures.push((performance.now() - began) * 1e6 / LINES);
    Atomics.store(turn, 0, 0);
    check(count, LINES);
  }
  await writing;
  return settled(figures);
}

/** Does a worker's part under the lock, in this thread. Every task is timed for `stats`, as all but tiny ones are. */
async function holdOfQueues(): Promise<number> {
  const { i32 } = await import("../../src/heap/memory.ts");
  const { addExposure, BUILTIN_URL } = await import("../../src/objects/modules/exports.ts");
  const { parallel } = await import("../../src/parallel/parallel.ts");
  const { RETURNED, SYNC_TASKS } = await import("../../src/scheduler/layout.ts");
  const members = await import("../../src/scheduler/members.ts");
  const { clockForStart } = await import("../../src/scheduler/observe/timing.ts");
  const { defaultPool } = await import("../../src/scheduler/pool.ts");
  const { finish, pick } = await import("../../src/scheduler/queue/queue.ts");
  addExposure(BUILTIN_URL, "echo", echo);
  defaultPool.configure({ maxThreads: 0 });
  parallel.stats();
  const { address } = defaultPool, { ownMember, withLock } = members;
  let record = 0, time = 0;
  const pickNext = () => record = pick(address, time);
  // A record's argument and its result have the same slot.
  const finishIt = () => (i32[ownMember * 2 + SYNC_TASKS]--, finish(record, RETURNED, time));
  const figures = [];
  for (let round = 0; round < ROUNDS; round++) {
    const results = Array.from({ length: TASKS }, (_, n) => parallel.run(echo, n));
    time = clockForStart(address);
    const began = performance.now();
    for (let n = 0; n < TASKS; n++) {
      withLock(pickNext);
      withLock(finishIt);
    }
    figures.push((performance.now() - began) * 1e6 / TASKS);
    check(parallel.queueSize, 0);
    check((await Promise.all(results)).at(-1), TASKS - 1);
  }
  return settled(figures);
}

/** Queues tasks while the one worker is held, sleeps while they run, and takes their results. The sleep is not timed. */
function submitting(timeout?: number): Contender {
  return () => ({
    async measure() {
      const { collections, configure, parallel } = await import("sendable");
      const { increment } = await import("../work/exposed.ts");
      const { open, waitAt } = await import("../work/contention_tasks.ts");
      configure({ minThreads: 1, maxThreads: 1 });
      await Promise.all([parallel.run(increment, 0), parallel.run(open, new collections.Int32Array(1), 0)]);
      parallel.stats();
      const calls = timeout === undefined ? parallel : parallel.with({ timeout });
      const gates = new collections.Int32Array(2);
      const figures = [];
      for (let round = 0; round < ROUNDS; round++) {
        parallel.run(waitAt, gates.fill(0), 0);
        const began = performance.now();
        const results = [];
        for (let n = 0; n < TASKS; n++) results.push(calls.run(increment, n));
        const submitted = performance.now();
        parallel.run(open, gates, 1);
        open(gates, 0);
        waitAt(gates, 1);
        const woken = performance.now();
        check((await Promise.all(results)).at(-1), TASKS);
        figures.push((submitted - began + performance.now() - woken) * 1e6 / TASKS);
      }
      return settled(figures);
    },
  });
}

export default [
  {
    id: "line-transfer",
    title: "Reading a cache line that another core has just written",
    contenders: { "limit: the processor": () => ({ measure: lineTransfer }) },
  },
  {
    id: "hold-queues",
    title: "The queues' lock, for the pick and the finish of one task",
    contenders: { sendable: () => ({ measure: holdOfQueues }) },
  },
  {
    id: "hold-submitter",
    title: "All that a submitter does for a task, its promise included",
    contenders: { "sendable": submitting(), "sendable, with a timeout": submitting(60_000) },
  },
  {
    id: "hold-allocator",
    title: "Taking a page of 32 KiB under the allocator's lock",
    contenders: {
      sendable: () => ({
        async measure() {
          const { takePage } = await import("../../src/heap/alloc/pages.ts");
          const { collect } = await import("../../src/heap/gc/collector.ts");
          const { inOperation } = await import("../../src/heap/operation.ts");
          return settled(Array.from({ length: ROUNDS }, () => {
            const began = performance.now();
            const pages = inOperation(() => Array.from({ length: PAGES }, () => takePage(1)));
            const time = performance.now() - began;
            check(new Set(pages).size, PAGES);
            collect();
            return time * 1e6 / PAGES;
          }));
        },
      }),
    },
  },
  {
    id: "hold-collector",
    title: "The collector's pauses beside a million live objects, for each KiB allocated",
    contenders: {
      sendable: () => ({
        async measure() {
          const { configure, heapStats, parallel } = await import("sendable");
          const { buildPoints, Link } = await import("../work/records.ts");
          configure({ minThreads: 1, maxThreads: 1 });
          const count = scaled(1_000_000);
          const points = await parallel.run(buildPoints, count);
          const link = new Link(), label = "x".repeat(1024 - 8);
          const figures = [];
          for (let seen = heapStats().collections, kibibytes = 1; figures.length < 10; kibibytes++) {
            link.label = label;
            const { collections, lastPause } = heapStats();
            if (collections === seen) continue;
            figures.push(lastPause * 1e6 / kibibytes);
            [seen, kibibytes] = [collections, 0];
          }
          check(points.length, count);
          return settled(figures);
        },
      }),
    },
  },
] satisfies Row[];
