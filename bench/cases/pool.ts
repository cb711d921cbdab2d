// How a pool behaves around its tasks: as it starts, while it is idle, and under a flood.
import { availableParallelism } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { forPools, type StartPool } from "../harness/pools.ts";
import { check, type Measured, type Row, scaled } from "../harness/row.ts";

const RIVALS = ["sendable", "piscina", "postMessage"];
const CORES = availableParallelism();

function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** The share of a core that the process uses while a pool that has just worked has nothing to do. */
async function whileIdle(start: StartPool): Promise<Measured> {
  const increment = (await start(CORES)).task("increment");
  check((await Promise.all(range(100).map((n) => increment(n))))[99], 100);
  return {
    async measure() {
      await sleep(scaled(500));
      const before = cpuMicroseconds(), milliseconds = scaled(2000);
      await sleep(milliseconds);
      return (cpuMicroseconds() - before) / milliseconds / 10;
    },
  };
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
  {
    id: "idle-cpu",
    title: "An idle pool's share of a core",
    unit: "%",
    targets: [{ atMost: 0.2 }],
    contenders: forPools(["sendable", "piscina"], whileIdle),
  },
  {
    id: "timer",
    title: "99th percentile of the gaps of a 1 ms timer, during a flood of tasks",
    targets: [{ atMost: 5e6 }],
    contenders: forPools(["sendable", "piscina"], timerUnderFlood),
  },
] satisfies Row[];
