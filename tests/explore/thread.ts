// One of the explorer's threads. It puts the seam in place, and only then loads the library.
import os from "node:os";
import process from "node:process";
import { setImmediate } from "node:timers";
import { parentPort, workerData } from "node:worker_threads";
import { ASLEEP, ASLEEP_FOR_A_TIME, Baton, DISMISSED, FINISHED, IDLE, RUNNABLE } from "./baton.ts";
import type { Scenario } from "./scenario.ts";

const baton = new Baton(workerData.buffer, workerData.index);
const real: typeof Atomics = Object.defineProperties({}, Object.getOwnPropertyDescriptors(Atomics)) as typeof Atomics;
let isExplored = false;
let ownSteps = 0;
let clock = 0;
let tick = 2 ** -20;
let isShared: (index: number) => boolean = () => true;
const listeners: (() => void)[] = [];

function offer(status: number, details?: Parameters<Baton["offer"]>[1]): boolean {
  if (!isExplored) return true;
  ownSteps++;
  const wasWoken = baton.offer(status, details);
  if (!baton.isDismissed) return wasWoken;
  isExplored = false;
  throw DISMISSED;
}

const seam: Record<string, unknown> = {
  pause: () => void offer(RUNNABLE, { isSpinning: true }),
  wait(words: Int32Array, index: number, value: number, timeout = Infinity) {
    if (baton.isDismissed) throw DISMISSED;
    if (!isExplored) return real.wait(words, index, value, timeout);
    offer(RUNNABLE);
    if (words[index] !== value) return "not-equal";
    if (offer(timeout === Infinity ? ASLEEP : ASLEEP_FOR_A_TIME, { sleepsOn: index })) return "ok";
    clock += timeout;
    return "timed-out";
  },
  waitAsync(words: Int32Array, index: number, value: number) {
    offer(RUNNABLE);
    if (words[index] !== value) return { async: false, value: "not-equal" };
    baton.listen(index);
    return { async: true, value: new Promise((resolve) => listeners.push(() => resolve("ok"))) };
  },
  notify(words: Int32Array, index: number, count = Infinity) {
    offer(RUNNABLE);
    return real.notify(words, index, count) + (isExplored ? baton.wake(index, count) : 0);
  },
};
for (const name of ["load", "store", "add", "sub", "and", "or", "xor", "exchange", "compareExchange"] as const) {
  seam[name] = (words: Int32Array, index: number, first: number, second: number) => {
    if (index === 0 || isShared(index)) offer(RUNNABLE);
    return (real[name] as (...args: unknown[]) => number)(words, index, first, second);
  };
}
Object.assign(Atomics, seam);
Object.defineProperty(performance, "now", { value: () => clock += tick });
Object.defineProperty(os, "availableParallelism", { value: () => 1 });
if (workerData.isWeaklyOrdered) Object.defineProperty(process, "arch", { value: "arm64" });

const { stage } = await import("./scenario.ts");
const scenario: Scenario = (await import(workerData.module))[workerData.name];
const body = scenario.threads[workerData.index];
const isAsync = Object.prototype.toString.call(body) === "[object AsyncFunction]";
tick = scenario.tick ?? tick;
isShared = scenario.isShared ?? isShared;

/** Ends this thread's `waitAsync`s if they have been notified, and runs its event loop until that has nothing to do. */
async function runEventLoop(): Promise<void> {
  for (let before = -1; before !== ownSteps;) {
    before = ownSteps;
    if (!baton.isListening) listeners.splice(0).forEach((listener) => listener());
    await new Promise((resolve) => setImmediate(resolve));
  }
}

async function runAsync(state: unknown): Promise<void> {
  // Every run begins with a fresh `waitAsync`, whatever the last one left.
  isExplored = scenario.isWokenEarly === true;
  await runEventLoop();
  isExplored = true;
  let isDone = false;
  const done = (body(state) as Promise<unknown>).finally(() => isDone = true);
  done.catch(() => {});
  for (await runEventLoop(); !isDone; await runEventLoop()) {
    // If the event loop was what met the dismissal, nothing will ever settle `done`.
    if (baton.isDismissed) throw DISMISSED;
    offer(IDLE);
  }
  await done;
}

// After a failure the library may be left in any state, and the explorer has its answer already.
for (const event of ["uncaughtException", "unhandledRejection"]) {
  process.on(event, (error) => baton.isDismissed || baton.fail(`Thread ${workerData.index}: ${error?.stack}`));
}
parentPort!.postMessage("ready");
try {
  for (baton.awaitTurn(); !baton.isDismissed; baton.awaitTurn()) {
    const { state } = stage;
    clock = Math.ceil(clock);
    if (isAsync) await runAsync(state);
    else {
      isExplored = true;
      body(state);
    }
    isExplored = false;
    baton.offer(FINISHED);
  }
} catch (error) {
  isExplored = false;
  if (!baton.isDismissed) baton.fail(`Thread ${workerData.index}: ${(error as Error)?.stack ?? error}`);
}
// The library's exit listeners may have to wait for a guard.
Object.assign(Atomics, { wait: real.wait });
process.exit(0);
