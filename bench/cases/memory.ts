// The collector, and what objects weigh.
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { check, type Contender, type Row, scaled, type Timed } from "../harness/row.ts";

const MILLION = scaled(1_000_000);
const SMALL_HEAP = 64 * 2 ** 20;

interface Linked {
  label: string;
  next: Linked | null;
}

/** Pairs that point at each other, in a loop that never yields. */
function churn(create: (label: string) => Linked): Timed<number> {
  const pairs = 5 * MILLION;
  return {
    operations: 2 * pairs,
    samples: 1,
    expected: pairs,
    run() {
      let closed = 0;
      for (let i = 0; i < pairs; i++) {
        const left = create(`left ${i}`), right = create(`right ${i}`);
        left.next = right;
        right.next = left;
        if (left.next.next === left) closed++;
      }
      return closed;
    },
  };
}

/** Records that a worker built, so that this thread has no handles for them. */
async function withPoints(count: number) {
  const library = await import("sendable");
  const records = await import("../work/records.ts");
  library.configure({ minThreads: 1, maxThreads: 1 });
  const points = await library.parallel.run(records.buildPoints, count);
  await library.collectGarbage();
  return { ...library, ...records, points };
}

/** The longest of five pauses, in which other threads could not allocate. */
function collecting(count: number): Contender {
  return () => ({
    async measure() {
      const { collectGarbage, heapStats, points } = await withPoints(count);
      let longest = 0;
      for (let i = 0; i < 5; i++) {
        await collectGarbage();
        longest = Math.max(longest, heapStats().lastPause);
      }
      check(points.at(count - 1)!.x, count - 1);
      return longest * 1e6;
    },
  });
}

/** Every 10 ms a task makes a frame, which the host looks at and drops. Gives the peak in bytes, and the gap in ns. */
async function serve(isShared: boolean): Promise<{ peak: number; gap: number }> {
  const { parallel } = await import("sendable");
  const { makeFrame } = await import("../work/records.ts");
  const ordinary = Array.from({ length: 2 * MILLION }, (_, id) => ({ id, name: `user ${id}`, tags: [id] }));
  await parallel.run(makeFrame, isShared);
  let peak = 0, gap = 0, lastTick = performance.now();
  const timer = setInterval(() => {
    gap = Math.max(gap, performance.now() - lastTick);
    lastTick = performance.now();
  }, 1);
  for (let i = 0; i < scaled(150); i++) {
    check((await parallel.run(makeFrame, isShared))[0], 1);
    peak = Math.max(peak, process.memoryUsage.rss());
    await sleep(10);
  }
  clearInterval(timer);
  check(ordinary.length, 2 * MILLION);
  return { peak, gap: gap * 1e6 };
}

function serviceRow(id: string, title: string, figure: "peak" | "gap"): Row {
  const contender = (isShared: boolean): Contender => () => ({ measure: async () => (await serve(isShared))[figure] });
  const contenders = { "sendable": contender(true), "sendable, with ordinary arrays": contender(false) };
  return { id, title, unit: figure === "peak" ? "bytes" : "ns", contenders };
}

export default [
  {
    id: "churn",
    title: "Ten million short-lived objects with strings and cycles in a 64 MiB heap, for each object",
    contenders: {
      async "sendable"() {
        const { configure, heapStats } = await import("sendable");
        configure({ heapSize: SMALL_HEAP });
        const { Link } = await import("../work/records.ts");
        return { ...churn((label) => new Link({ label })), close: () => check(heapStats().used <= SMALL_HEAP, true) };
      },
      "plain object": () => churn((label) => ({ label, next: null })),
    },
  },
  {
    id: "collect",
    title: "Longest pause of a collection with a million live objects",
    targets: [{ atMost: 25e6 }],
    contenders: { sendable: collecting(MILLION) },
  },
  {
    id: "record-size",
    title: "Shared memory for a record of three numbers",
    unit: "bytes",
    targets: [{ atMost: 40 }],
    contenders: {
      sendable: () => ({
        async measure() {
          const { collectGarbage, heapStats, points } = await withPoints(MILLION);
          // The array stays, so the difference is the records alone.
          const withRecords = heapStats().used;
          points.fill(points.at(0)!);
          await collectGarbage();
          check(points.length, MILLION);
          return (withRecords - heapStats().used) / (MILLION - 1);
        },
      }),
    },
  },
  serviceRow(
    "service-memory",
    "Peak memory of a service with 270 MB of ordinary objects that drops 4 MiB results",
    "peak",
  ),
  serviceRow("service-gap", "The longest gap in that service's event loop", "gap"),
] satisfies Row[];
