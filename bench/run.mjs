// Runs the benchmark: the whole programs, and then the rows on single operations.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { ensureInstalled } from "../scripts/lib/install.mjs";
import { binary, chooseRuntimes, inParallel } from "../scripts/lib/runtimes.mjs";
import { prepareProcesses } from "./harness/processes.mjs";
import { listPrograms, prepareInputs, turnsOfProgram } from "./harness/programs.mjs";
import { publish } from "./harness/publish.mjs";
import { listRows, turnsOfRow } from "./harness/rows.mjs";
import { programTable, programTargetTable, rowTable } from "./harness/table.mjs";

const USAGE = `npm run bench -- [options] [names]
  names                     "programs", "rows", a program, a row or a case file; * matches anything
  --runtime deno|bun|node   only these runtimes (repeat it, or use commas)
  --node PATH               another Node binary
  --only NAMES              only variants and contenders whose name starts with one of these (use commas)
  --rounds N                processes for each of them (default 3)
  --threads SIZES           run the programs with pools of each of these sizes, as in --threads 2,4,8,16
  --quick                   small sizes, once: checks results and shows no time
  --write                   put a partial run in the docs too, as a whole run does by itself
  --peer FILE               add the pools that this module exports (see harness/pools.ts)
  --list                    show the programs and the rows`;

const { values: options, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", multiple: true },
    node: { type: "string" },
    only: { type: "string" },
    rounds: { type: "string", default: "3" },
    threads: { type: "string" },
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

const poolSizes = options.threads?.split(",");
if (poolSizes?.some((size) => !/^[1-9]\d*$/.test(size))) {
  throw new Error(`Cannot use --threads ${options.threads}: give whole numbers from 1 up, as in --threads 2,4,8`);
}
const runtimes = chooseRuntimes(options.runtime);
const settings = {
  runtimes,
  isQuick: options.quick,
  rounds: options.quick ? 1 : Number(options.rounds),
  isWanted: (name) => options.only?.split(",").some((start) => name.startsWith(start)) ?? true,
};

function isChosen(...names) {
  const matches = (filter) => names.some((name) => new RegExp(`^${filter.replaceAll("*", ".*")}$`).test(name));
  return filters.length === 0 || filters.some(matches);
}

function versionOf(runtime) {
  const number = spawnSync(binary(runtime), ["--version"], { encoding: "utf8" }).stdout.match(/\d+\.\d+\.\d+/)[0];
  return `${runtime[0].toUpperCase()}${runtime.slice(1)} ${number}`;
}

ensureInstalled();
const processes = await prepareProcesses({
  BENCH_QUICK: options.quick ? "1" : "",
  BENCH_PEER: options.peer ? resolve(options.peer) : "",
});
const allPrograms = listPrograms(), allRows = await listRows(processes, runtimes[0]);
const programs = allPrograms.filter(({ id }) => isChosen(id, "programs"));
const rows = poolSizes ? [] : allRows.filter(({ id, group }) => isChosen(id, group, "rows"));
const chosen = [...programs, ...rows];
if (chosen.length === 0) throw new Error(`Nothing matches ${filters.join(" ")}; --list shows the names`);

if (options.list) {
  for (const { id, title } of chosen) console.log(`${id.padEnd(28)}${title}`);
  process.exit(0);
}

const inputs = programs.length > 0 ? await prepareInputs(processes, runtimes[0], options.quick) : "";
const programTurns = (program, size = "") =>
  turnsOfProgram(program, processes, { ...settings, env: { BENCH_INPUTS: inputs, BENCH_THREADS: size } });
const rowTurns = (row) => turnsOfRow(row, processes, settings);

if (options.quick) {
  const turns = [...programs.flatMap((program) => programTurns(program)), ...rows.flatMap(rowTurns)];
  await inParallel(turns, availableParallelism(), (turn) => turn());
  const failed = chosen.filter(({ hasFault }) => hasFault).length;
  console.log(`${programs.length} programs, ${rows.length} rows, ${turns.length} trials, ${failed} failed`);
} else {
  const versions = Object.fromEntries(runtimes.map((runtime) => [runtime, versionOf(runtime)]));
  for (const program of programs) {
    for (const size of poolSizes ?? [undefined]) {
      program.results = {};
      for (const turn of programTurns(program, size)) await turn();
      console.log(`${program.title}${size ? `, pools of ${size}` : ""}\n${programTable([program], versions)}\n`);
    }
  }
  if (programs.length > 1 && !poolSizes) console.log(`${programTargetTable(programs, versions)}\n`);
  for (const row of rows) {
    for (const turn of rowTurns(row)) await turn();
    console.log(`${row.title}\n${rowTable(row, versions)}\n`);
  }
  const isWhole = filters.length === 0 && !options.runtime;
  if ((isWhole || options.write) && !options.only && !options.peer && !poolSizes) {
    publish({ programs: allPrograms, rows: allRows }, versions);
    console.log("Wrote docs/performance.md, its chart, and the README's table");
  }
}
process.exitCode = chosen.some(({ hasFault }) => hasFault) ? 1 : 0;
