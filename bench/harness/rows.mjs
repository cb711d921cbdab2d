// The rows of bench/cases/, each of which times one operation: listing them, and measuring them.
import { spawnSync } from "node:child_process";
import process from "node:process";
import { listFiles } from "../../scripts/lib/project.mjs";
import { takeTurns } from "./processes.mjs";

const CONTENDER = "bench/harness/contender.ts";
/** These files' rows come first. The others follow in the order of their files. */
const FIRST = ["tasks", "sharing", "objects", "pool", "memory"];

/** Each row's `results[runtime][contender]` will be `{ values }`, `{ skip }` or `{ error }`. */
export async function listRows({ ask, locate }, runtime) {
  const files = listFiles("bench/cases").filter((path) => path.endsWith(".ts"));
  const { rows, error } = await ask(runtime, CONTENDER, ["list", ...files.map(locate)]);
  if (error) throw new Error(`The case files do not load: ${error}`);
  const rank = ({ group }) => FIRST.includes(group) ? FIRST.indexOf(group) : FIRST.length;
  return rows
    .map((row) => ({ ...row, file: files[row.file], group: files[row.file].match(/(\w+)\.ts$/)[1], results: {} }))
    .sort((a, b) => rank(a) - rank(b));
}

/** The prefix that keeps a command on one of the cores that this process may use. */
function findPinning() {
  const core = spawnSync("taskset", ["-cp", String(process.pid)], { encoding: "utf8" }).stdout?.match(/: (\d+)/)?.[1];
  return core && ["taskset", "-c", core];
}

/** The runs that measure a row, as functions. */
export function turnsOfRow(row, { ask, locate }, { runtimes, rounds, isWanted, isQuick }) {
  async function run(runtime, name) {
    const results = row.results[runtime] ??= {};
    const result = results[name] ??= { values: [] };
    if (!result.values) return;
    const prefix = row.pinned ? findPinning() : [];
    // tinypool sometimes hangs on Deno, and its trials otherwise take two or three seconds.
    const seconds = name === "tinypool" ? 8 : 60;
    const { value, skip, error } = prefix
      ? await ask(runtime, CONTENDER, ["run", locate(row.file), row.id, name], { prefix, seconds })
      : { skip: "needs taskset" };
    if (value !== undefined) return void result.values.push(Number(value.toPrecision(4)));
    results[name] = error ? { error: true } : { skip };
    if (!error) return;
    console.error(`FAILED ${row.id}, ${name}, on ${runtime}: ${error.slice(0, 2000)}`);
    // A peer that fails on some runtime is reported as failed there. Only one that fails on all counts against us.
    const isOurs = name === row.contenders[0] || name.startsWith("sendable");
    row.hasFault ||= isOurs || runtimes.every((runtime) => row.results[runtime]?.[name]?.error);
  }

  const turns = takeTurns(row.contenders.filter(isWanted), isQuick ? 1 : rounds * (row.repeats ?? 1));
  return runtimes.flatMap((runtime) => turns.map((name) => () => run(runtime, name)));
}
