// Runs a scenario on real threads and the real code, once for every interleaving that has at most a given number of
// preemptions, as CHESS does. The seam is the global `Atomics`, so the library needs none.
//
//   // fixtures/x.ts
//   export const counting = scenario({
//     setup: () => new Counter(),                   // a Sendable, made anew for each run
//     threads: [(counter) => ..., async (counter) => ...],
//     check: (counter) => assertEquals(counter.count, 2),
//   });
//
//   const { runs } = await explore(new URL("./fixtures/x.ts", import.meta.url), "counting", { preemptions: 2 });
//
// One thread runs at a time, and may be switched out before each `Atomics` call. So the explorer finds the faults of a
// sequentially consistent machine, between atomic steps: not those of plain accesses that a processor reorders. Put a
// `step()` wherever a scenario's own plain code should be interruptible.
//
// In the threads `performance.now` is a logical clock, there is one core (so nothing spins for long), `Atomics.pause`
// lets another thread run, and a timed wait ends whenever the explorer chooses. Timers and messages are not explored.
// A run fails if a thread or `check` throws, if all threads sleep, or if it never ends.
import { Worker } from "node:worker_threads";
import { Baton, MOST_STEPS, type Switch } from "./baton.ts";
import { type Scenario, stage } from "./scenario.ts";

export { type Scenario, scenario, step } from "./scenario.ts";

export interface Bounds {
  /** How often in one run a thread that could go on may be switched out, or a timed wait be cut short. */
  preemptions?: number;
  /** Stops early. Runs with fewer preemptions come first. */
  mostRuns?: number;
  /** Runs the library as on ARM64, where the plain accesses that x64 keeps in order are atomic, and so are steps. */
  isWeaklyOrdered?: boolean;
}

export interface Exploration {
  runs: number;
  /** False if `mostRuns` ended it. */
  isComplete: boolean;
  /** Runs that did not follow their plan, because the code took other steps than before, as after a collection. */
  strayed: number;
  /** What `check` returned, in any run. It shows that the scenario reached the outcomes that it is meant to. */
  outcomes: Set<unknown>;
}

/** The first runs do what the library does only once, such as joining the heap. */
const WARM_UPS = 4;

/** Explores the scenario that `module` exports as `name`. Rejects with the first schedule that fails. */
export async function explore(module: URL, name: string, bounds: Bounds = {}): Promise<Exploration> {
  const { preemptions = 2, mostRuns = Infinity } = bounds;
  const scenario: Scenario = (await import(module.href))[name];
  const baton = Baton.create(scenario.threads.length, scenario.mayStall === true);
  const workers = scenario.threads.map((_, index) =>
    new Worker(new URL("./thread.ts", import.meta.url), {
      workerData: {
        ...scenario.workerData?.(index),
        buffer: baton.buffer,
        index,
        module: module.href,
        name,
        isWeaklyOrdered: bounds.isWeaklyOrdered,
      },
    })
  );
  const exits = workers.map((worker) => new Promise((resolve) => worker.on("exit", resolve)));
  const result: Exploration = { runs: 0, isComplete: true, strayed: 0, outcomes: new Set() };

  function run(plan: Switch[]): void {
    const state = stage.state = scenario.setup();
    try {
      baton.run(plan);
      result.outcomes.add(scenario.check?.(state));
    } catch (error) {
      throw new Error(`${(error as Error).message}\nin run ${result.runs} of ${name}: ${baton.describe()}`, {
        cause: error,
      });
    }
  }

  try {
    await Promise.all(
      workers.map((worker) => new Promise((done, fail) => worker.on("message", done).on("error", fail))),
    );
    for (let count = 0; count < WARM_UPS; count++) run([{ step: 0, thread: count % workers.length }]);
    const plans: Switch[][][] = Array.from({ length: preemptions + 1 }, (_, cost) => cost === 0 ? [[]] : []);
    for (let cost = 0; cost <= preemptions; cost++) {
      for (let plan; (plan = plans[cost].pop()) !== undefined;) {
        if (result.runs >= mostRuns) return { ...result, isComplete: false };
        result.runs++;
        run(plan);
        if (!baton.hasFollowed(plan)) result.strayed++;
        for (let step = (plan.at(-1)?.step ?? -1) + 1; step < Math.min(baton.steps, MOST_STEPS); step++) {
          for (const { thread, isFree } of baton.alternativesAt(step)) {
            plans[isFree ? cost : cost + 1]?.push([...plan, { step, thread }]);
          }
        }
      }
    }
    return result;
  } finally {
    baton.dismiss();
    await Promise.all(exits);
  }
}
