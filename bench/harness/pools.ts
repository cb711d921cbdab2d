// Every pool behind one shape, each set up as its own docs advise. All run the functions of work/plain.ts.
// deno-lint-ignore-file no-explicit-any
import { availableParallelism } from "node:os";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import type * as plain from "../work/plain.ts";
import type { Contender, Trial } from "./row.ts";

export type TaskName = keyof typeof plain;
export type Call = (argument: any) => Promise<any>;

export interface Pool {
  task(name: TaskName): Call;
}

/** Starts a pool of exactly `threads` threads, or of the library's default size. */
export type StartPool = (threads?: number) => Promise<Pool>;

const plainUrl = new URL("../work/plain.ts", import.meta.url);

function sized(threads?: number): { minThreads?: number; maxThreads?: number } {
  return threads === undefined ? {} : { minThreads: threads, maxThreads: threads };
}

async function sendable(threads?: number): Promise<Pool> {
  const { configure, parallel } = await import("sendable");
  const tasks = await import("../work/exposed.ts");
  if (threads !== undefined) configure(sized(threads));
  return {
    task(name) {
      const fn: (argument: any) => any = tasks[name];
      return (argument) => parallel.run(fn, argument);
    },
  };
}

function byName(pool: { run(argument: any, options: { name: string }): Promise<any> }): Pool {
  return {
    task(name) {
      const options = { name };
      return (argument) => pool.run(argument, options);
    },
  };
}

async function piscina(threads?: number): Promise<Pool> {
  const { Piscina } = await import("piscina");
  return byName(new Piscina({ filename: plainUrl.href, ...sized(threads) }));
}

async function tinypool(threads?: number): Promise<Pool> {
  const { Tinypool } = await import("tinypool");
  return byName(new Tinypool({ filename: plainUrl.href, ...sized(threads) }));
}

async function poolifier(threads = availableParallelism()): Promise<Pool> {
  const { FixedThreadPool } = await import("poolifier");
  const pool = new FixedThreadPool(threads, fileURLToPath(new URL("../work/poolifier_worker.ts", import.meta.url)));
  if (!pool.info.ready) await new Promise((resolve) => pool.emitter!.once("ready", resolve));
  return { task: (name) => (argument) => pool.execute(argument, name) };
}

async function multithreading(threads?: number): Promise<Pool> {
  const { initRuntime, move, spawn } = await import("multithreading");
  const tasks = await import("../work/plain.ts");
  if (threads !== undefined) initRuntime({ maxWorkers: threads });
  async function call(name: TaskName, argument: unknown): Promise<unknown> {
    const result = await spawn(move(argument), tasks[name] as (argument: any) => any).join();
    if (!result.ok) throw result.error;
    return result.value;
  }
  // A thread's second task fails if it arrives while the first is still loading the function, so each gets one first.
  await Promise.all(Array.from({ length: threads ?? availableParallelism() }, () => call("increment", 0)));
  return { task: (name) => (argument) => call(name, argument) };
}

function postMessage(threads = availableParallelism()): Promise<Pool> {
  const waiting = new Map<number, (result: unknown) => void>();
  const workers = Array.from({ length: threads }, () => {
    return new Worker(new URL("../work/message_worker.ts", import.meta.url)).on("message", ({ id, result }) => {
      waiting.get(id)!(result);
      waiting.delete(id);
    });
  });
  let next = 0;
  return Promise.resolve({
    task: (name) => (argument) =>
      new Promise((resolve) => {
        const id = next++;
        waiting.set(id, resolve);
        workers[id % threads].postMessage({ id, name, argument });
      }),
  });
}

/** `npm run bench -- --peer FILE` adds the pools that a module outside the project exports. */
const guests: Record<string, StartPool> = process.env.BENCH_PEER
  ? { ...await import(pathToFileURL(process.env.BENCH_PEER).href) }
  : {};

export const pools: Record<string, StartPool> = {
  sendable,
  piscina,
  tinypool,
  poolifier,
  multithreading,
  postMessage,
  ...guests,
};

/** One contender for each named pool, and for each guest. */
export function forPools(
  names: string[],
  trial: (start: StartPool) => Trial | Promise<Trial>,
): Record<string, Contender> {
  function contender(name: string): Contender {
    if (name === "multithreading" && !("withResolvers" in Promise)) return () => ({ skip: "needs Node 22" });
    return () => trial(pools[name]);
  }
  return Object.fromEntries([...names, ...Object.keys(guests)].map((name) => [name, contender(name)]));
}
