// npm run torture -- [--runtime NAME] [--minutes N] [--seed S] [--host-objects N]
// Threads come and go, and are killed and recycled, while they torment a small heap. It is checked after every
// collection.
import process from "node:process";
import { setTimeout } from "node:timers/promises";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { collectGarbage, configure, heapStats, parallel } from "../../mod.ts";
import { createLatch, isOpen } from "../helpers/latch.ts";
import { demand } from "./things.ts";
import { board, randomFrom, relay, torment, tormentForEver } from "./tormentor.ts";

const MIB = 2 ** 20;
const text = (fallback) => ({ type: "string", default: fallback });
const options = { "minutes": text("1"), "seed": text("1"), "host-objects": text("500000") };
const { values } = parseArgs({ args: process.argv.slice(2), options });
const [minutes, seed] = [Number(values.minutes), Number(values.seed)];
if (!(minutes > 0) || !Number.isInteger(seed)) {
  throw new Error("Usage: --minutes N --seed S, where S is a whole number");
}

// A host with many ordinary objects of its own is slow to collect, so its dead handles linger.
globalThis.ordinaryObjects = Array.from({ length: Number(values["host-objects"]) }, (_, id) => ({ id, tags: [id] }));

const random = randomFrom(seed);
const nextSeed = () => random(2 ** 30);
const allow = (...codes) => (error) => codes.includes(error?.code) || Promise.reject(error);
let threadsEnded = 0;
let tasksKilled = 0;

function ownWorker() {
  return new Promise((resolve, reject) => {
    const worker = new Worker(new URL("./tormentor.ts", import.meta.url), { workerData: { tortureSeed: nextSeed() } });
    worker.on("error", reject).on("exit", () => resolve(threadsEnded++));
  });
}

/** A task with no end, which is killed wherever it has got to. One that times out in the queue is given longer. */
async function runaway() {
  const [started, taskSeed] = [createLatch(), nextSeed()];
  for (let timeout = 20 + random(200); !isOpen(started); timeout *= 2) {
    await parallel.with({ kill: true, timeout }).run(tormentForEver, taskSeed, started).catch(allow("ERR_TIMEOUT"));
    // Its thread must be gone before the heap is measured.
    while (parallel.stats().running.length > 0) await setTimeout(5);
  }
  tasksKilled++;
}

async function round() {
  const exits = random(6) === 0;
  configure({ heapSize: (random(8) === 0 ? 1.5 : 6) * MIB });
  // A thread that exits takes its other tasks with it.
  const excuse = allow("ERR_HEAP_FULL", "ERR_TIMEOUT", ...exits ? ["ERR_WORKER_EXITED"] : []);
  const work = [
    ...[1, 2, 3].map((n) => parallel.run(torment, nextSeed(), 3000, exits && n === 1)),
    ...[1, 2, 3, 4].map(() => parallel.run(relay, nextSeed(), 5)),
    parallel.with({ timeout: random(5) }).run(relay, nextSeed(), 0),
  ].map((promise) => promise.catch(excuse));
  if (random(12) === 0) work.push(ownWorker().catch(excuse));
  if (random(4) === 0) work.push(runaway().catch(excuse));
  if (random(10) === 0) work.push(parallel.recycle());
  torment(nextSeed(), 1500);
  await Promise.all(work);
  if (exits) threadsEnded++;
  if (random(40) === 0) await parallel.shutdown();
}

/** The heap's use with nothing on the board, and the process's. */
async function measure() {
  board.things.fill(null);
  await parallel.shutdown();
  await collectGarbage();
  return { used: heapStats().used, resident: process.memoryUsage().rss };
}

configure({ maxThreads: 3, idleTimeout: 50 });
const samples = [];
for (let part = 1, start = Date.now(); part <= 10; part++) {
  do await round(); while (Date.now() < start + minutes * 6000 * part);
  const { used, resident } = samples[samples.length] = await measure();
  console.log(
    `${part * 10}%: ${board.steps} steps, ${heapStats().collections} checked collections, ${threadsEnded} threads ` +
      `ended, ${tasksKilled} tasks killed, heap full ${board.full} times; ${used >> 10} KiB left in the heap, ` +
      `${Math.round(resident / MIB)} MiB resident`,
  );
}

const { queued, running } = parallel.stats();
demand(queued + running.length === 0, "the pool, which has tasks that never ended");
const least = (key, from, to) => Math.min(...samples.slice(from, to).map((sample) => sample[key]));
demand(least("used", 7, 10) < least("used", 0, 3) + MIB / 2, "the heap's use, which has grown");
// Engines take a while to reach their working size.
if (minutes >= 5) demand(least("resident", 7, 10) < 1.5 * least("resident", 3, 6), "resident memory, which has grown");
console.log(`No fault with seed ${seed}`);
