// The process that rows.mjs starts: `contender.ts list FILE...` describes rows, and `contender.ts run FILE ROW NAME`
// takes one contender's figure. Either prints one marked line of JSON.
import { writeSync } from "node:fs";
import { availableParallelism } from "node:os";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { quick, type Row, type Timed, type Trial } from "./row.ts";

const NO_RESULT = Symbol();
/** In milliseconds. Until the engine's compiler threads have finished, they take a core from the contender's own. */
const WARM_UP = 1000;

async function loadRows(file: string): Promise<Row[]> {
  return (await import(pathToFileURL(file).href)).default;
}

async function medianTime(trial: Timed): Promise<number> {
  const { Bench } = await import("tinybench");
  const { expected, operations = 1, warmUp = WARM_UP } = trial;
  const samples = quick ? 1 : trial.samples;
  const bench = new Bench({
    throws: true,
    ...samples === undefined
      ? { time: 300, iterations: 5, warmupTime: warmUp, warmupIterations: 2 }
      : { time: 0, iterations: samples, warmup: false },
  });
  let result: unknown = NO_RESULT;
  bench.add("trial", async () => void (result = await trial.run()), {
    async: true,
    beforeEach: async () => void (await trial.before?.()),
    afterEach() {
      if (result === NO_RESULT) return; // `run` threw, and tinybench is about to say why.
      const isRight = typeof expected === "function" ? expected(result) : isDeepStrictEqual(result, expected);
      if (!isRight) throw new Error(`Wrong result: ${result} in place of ${expected}`);
    },
  });
  const [{ result: outcome }] = await bench.run();
  if (outcome.state !== "completed") throw new Error(`The trial ended as ${outcome.state}`);
  return outcome.latency.p50 * 1e6 / operations;
}

async function take(trial: Trial): Promise<object> {
  if ("skip" in trial) return trial;
  const value = "measure" in trial ? await trial.measure() : await medianTime(trial);
  if (!Number.isFinite(value)) throw new Error(`The figure is ${value}`);
  await trial.close?.();
  return { value };
}

async function list(files: string[]): Promise<object> {
  const lists = await Promise.all(files.map(loadRows));
  const rows = lists.flatMap((some, file) => some.map((row) => ({ ...row, file })));
  return { rows: rows.map((row) => ({ ...row, contenders: Object.keys(row.contenders) })) };
}

async function run([file, id, name]: string[]): Promise<object> {
  const row = (await loadRows(file)).find((row) => row.id === id)!;
  return take(await row.contenders[name]());
}

// Node 20 has no `navigator`, and `multithreading` reads it on import.
if (!("navigator" in globalThis)) {
  Object.assign(globalThis, { navigator: { hardwareConcurrency: availableParallelism() } });
}

const [verb, ...words] = process.argv.slice(2);
const answer = await (verb === "list" ? list(words) : run(words));
writeSync(1, `\nANSWER ${JSON.stringify(answer)}\n`);
// Some peers' threads would hold the process.
process.exit(0);
