// Runs the benchmark: each contender in a process of its own, the contenders of a row taking turns, round after round.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { bundleIntoMirror } from "../scripts/lib/bundle.mjs";
import { ensureInstalled } from "../scripts/lib/install.mjs";
import { listFiles, root } from "../scripts/lib/project.mjs";
import { binary, capture, chooseRuntimes, commandFor, inParallel } from "../scripts/lib/runtimes.mjs";
import { publish } from "./harness/publish.mjs";
import { rowTable, targetTable } from "./harness/table.mjs";

const USAGE = `npm run bench -- [options] [rows]
  rows                      ids of rows or names of case files; * matches anything
  --runtime deno|bun|node   only these runtimes (repeat it, or use commas)
  --node PATH               another Node binary
  --only NAMES              only contenders whose name starts with one of these (use commas)
  --rounds N                processes for each contender (default 3)
  --quick                   small sizes, once: checks results and shows no time
  --write                   put a partial run in the docs too, as a whole run does by itself
  --peer FILE               add the pools that this module exports (see harness/pools.ts)
  --list                    show the rows`;

const { values: options, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", multiple: true },
    node: { type: "string" },
    only: { type: "string" },
    rounds: { type: "string", default: "3" },
    quick: { type: "boolean" },
    write: { type: "boolean" },
    peer: { type: "string" },
    list: { type: "boolean" },
    help: { type: "boolean" },
  },
});
if (options.help) {
  console.log(USAGE);
  process.exit(0);
}
if (options.node) process.env.SENDABLE_NODE = options.node;

const runtimes = chooseRuntimes(options.runtime);
const env = { BENCH_QUICK: options.quick ? "1" : "", BENCH_PEER: options.peer ? resolve(options.peer) : "" };
const files = listFiles("bench/cases").filter((path) => /^bench\/cases\/\w+\.ts$/.test(path));

ensureInstalled();
// Each runtime gets the library as its users do: Deno as JSR's TypeScript, Bun and Node as npm's JavaScript.
const mirror = runtimes.some((runtime) => runtime !== "deno") ? await bundleIntoMirror() : undefined;

function locate(runtime, path) {
  return runtime === "deno" ? join(root, path) : join(mirror, path.replace(/\.ts$/, ".js"));
}

/** The prefix that keeps a command on one of the cores that this process may use. */
function findPinning() {
  const core = spawnSync("taskset", ["-cp", String(process.pid)], { encoding: "utf8" }).stdout?.match(/: (\d+)/)?.[1];
  return core && ["taskset", "-c", core];
}

async function ask(runtime, words, prefix = []) {
  const start = commandFor(runtime, "").slice(0, -1);
  const run = await capture([...prefix, ...start, locate(runtime, "bench/harness/contender.ts"), ...words], {
    env,
    // tinypool sometimes hangs on Deno, and its trials otherwise take two or three seconds.
    seconds: words.at(-1) === "tinypool" ? 8 : options.quick ? 30 : 60,
  });
  const answer = run.stdout.match(/^ANSWER (.*)$/m)?.[1];
  if (answer) return JSON.parse(answer);
  return { error: `${run.timedOut ? "timed out" : `ended with ${run.signal ?? run.code}`}\n${run.output}` };
}

async function takeTurn(row, runtime, name) {
  const result = row.results[runtime][name] ??= { values: [] };
  if (!result.values) return;
  const prefix = row.pinned ? findPinning() : [];
  const answer = prefix
    ? await ask(runtime, ["run", locate(runtime, files[row.file]), row.id, name], prefix)
    : { skip: "needs taskset" };
  if ("value" in answer) return void result.values.push(Number(answer.value.toPrecision(4)));
  row.results[runtime][name] = answer.error ? { error: true } : answer;
  if (answer.error) console.error(`FAILED ${row.id}, ${name}, on ${runtime}: ${answer.error.slice(0, 2000)}`);
}

/** A peer that fails on some runtime is reported as failed there. Only one that fails on all counts against us. */
function hasFault(row) {
  return row.contenders.some((name, position) => {
    const failed = runtimes.map((runtime) => Boolean(row.results[runtime]?.[name]?.error));
    return position === 0 || name.startsWith("sendable") ? failed.some(Boolean) : failed.every(Boolean);
  });
}

function turnsOf(row) {
  const names = row.contenders.filter((name) =>
    options.only?.split(",").some((start) => name.startsWith(start)) ?? true
  );
  const rounds = options.quick ? 1 : Number(options.rounds) * (row.repeats ?? 1);
  return runtimes.flatMap((runtime) => {
    row.results[runtime] = {};
    // Each round starts with another contender, so that none always follows the same one.
    return Array.from({ length: rounds }, (_, round) => {
      return names.map((_, i) => () => takeTurn(row, runtime, names[(i + round) % names.length]));
    }).flat();
  });
}

function versionOf(runtime) {
  const number = spawnSync(binary(runtime), ["--version"], { encoding: "utf8" }).stdout.match(/\d+\.\d+\.\d+/)[0];
  return `${runtime[0].toUpperCase()}${runtime.slice(1)} ${number}`;
}

function isChosen(row) {
  const names = [row.id, files[row.file].match(/(\w+)\.ts$/)[1]];
  const matches = (filter) => names.some((name) => new RegExp(`^${filter.replaceAll("*", ".*")}$`).test(name));
  return filters.length === 0 || filters.some(matches);
}

const listed = await ask(runtimes[0], ["list", ...files.map((path) => locate(runtimes[0], path))]);
if (listed.error) throw new Error(`The case files do not load: ${listed.error}`);
// The rows that every pool shares come first; the others follow in the order of their files.
const FIRST = ["tasks", "objects", "workloads", "memory"].map((name) => `bench/cases/${name}.ts`);
const rank = (row) => FIRST.includes(files[row.file]) ? FIRST.indexOf(files[row.file]) : FIRST.length;
const allRows = listed.map((row) => ({ ...row, results: {} })).sort((a, b) => rank(a) - rank(b));
const rows = allRows.filter(isChosen);
if (rows.length === 0) throw new Error(`No row matches ${filters.join(" ")}; --list shows them`);

if (options.list) {
  for (const row of rows) console.log(`${row.id.padEnd(28)}${row.title}`);
} else if (options.quick) {
  const turns = rows.flatMap(turnsOf);
  await inParallel(turns, availableParallelism(), (turn) => turn());
  console.log(`${rows.length} rows, ${turns.length} trials, ${rows.filter(hasFault).length} rows failed`);
} else {
  const versions = Object.fromEntries(runtimes.map((runtime) => [runtime, versionOf(runtime)]));
  for (const row of rows) {
    for (const turn of turnsOf(row)) await turn();
    console.log(`${row.title}\n${rowTable(row, versions)}\n`);
  }
  if (rows.length > 3) console.log(targetTable(rows, versions));
  const isWhole = filters.length === 0 && !options.runtime;
  if ((isWhole || options.write) && !options.only && !options.peer) {
    publish(allRows, versions);
    console.log("Wrote docs/performance.md and docs/performance.svg");
  }
}
process.exitCode = rows.some(hasFault) ? 1 : 0;
