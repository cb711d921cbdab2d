// The whole programs of bench/programs/: which there are, what they should reach, and how they are measured.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/lib/project.mjs";
import { takeTurns } from "./processes.mjs";

/** A target limits one variant's wall time, CPU time or memory to `atMost` times another variant's. */
function target(variant, measure, atMost, against = "plain") {
  return { variant, measure, atMost, against };
}

const gains = target("advised", "wall", 1 / 1.3);
const wins = target("advised", "wall", 1);
const matchesPiscina = target("advised", "wall", 1, "piscina");
const beatsPiscina = target("advised", "wall", 1 / 1.3, "piscina");
const breaksEven = target("first_draft", "cpu", 2);

const PROGRAMS = {
  words: ["Count words", gains, matchesPiscina, breaksEven],
  records: ["Parse, group and sort rows", gains, target("advised", "memory", 1), beatsPiscina, breaksEven],
  json: ["Query one large document", gains, beatsPiscina, breaksEven],
  ray: ["Ray-trace a scene", gains, beatsPiscina, breaksEven],
  queens: ["Search with nested tasks", gains, matchesPiscina],
  graph: ["Rank and search a graph", wins, target("lean", "cpu", 3)],
  pipeline: ["Stream rows through stages", wins, beatsPiscina, breaksEven],
  trees: ["Allocate binary trees", matchesPiscina, target("lean", "cpu", 8)],
};

const VARIANTS = ["plain", "piscina", "advised", "first_draft", "lean"];
/** These take many times as long as the others, and differ from them by far more than runs do. */
const MEASURED_ONCE = ["first_draft", "lean"];

/** Each program's `results[runtime][variant]` will be `{ wall, cpu, memory }`, with a figure for each round. */
export function listPrograms() {
  return Object.entries(PROGRAMS).map(([id, [title, ...targets]]) => {
    const variants = VARIANTS.filter((name) => existsSync(join(root, "bench/programs", id, `${name}.ts`)));
    return { id, title, targets, variants, results: {} };
  });
}

/** Writes the programs' input files unless an earlier run has, and gives their folder. */
export async function prepareInputs({ ask }, runtime, isQuick) {
  const version = createHash("sha1").update(readFileSync(join(root, "bench/programs/inputs.ts"))).digest("hex");
  const folder = join(root, ".build", "bench", `${isQuick ? "quick" : "full"}-${version.slice(0, 8)}`);
  if (existsSync(folder)) return folder;
  const draft = `${folder}.draft`;
  rmSync(draft, { recursive: true, force: true });
  const { error } = await ask(runtime, "bench/programs/inputs.ts", [], { env: { BENCH_INPUTS: draft } });
  if (error) throw new Error(`The programs' inputs were not written: ${error}`);
  renameSync(draft, folder);
  return folder;
}

/** The runs that measure a program, as functions. A run that fails, or whose answer is unlike the first, is a fault. */
export function turnsOfProgram(program, { ask }, { runtimes, rounds, isWanted, env }) {
  let firstAnswer;

  async function run(runtime, variant) {
    const words = [program.id, variant];
    const outcome = await ask(runtime, "bench/programs/main.ts", words, { env, seconds: 600 });
    firstAnswer ??= outcome.answer;
    const error = outcome.error ?? (outcome.answer !== firstAnswer && `gave ${outcome.answer}, not ${firstAnswer}`);
    if (error) {
      program.hasFault = true;
      return console.error(`FAILED ${words.join(", ")}, on ${runtime}: ${error.slice(0, 2000)}`);
    }
    const result = (program.results[runtime] ??= {})[variant] ??= { wall: [], cpu: [], memory: [] };
    for (const measure in result) result[measure].push(Number(outcome[measure].toPrecision(4)));
  }

  const turns = takeTurns(program.variants.filter(isWanted), rounds)
    .filter((variant, i, all) => !MEASURED_ONCE.includes(variant) || all.indexOf(variant) === i);
  return runtimes.flatMap((runtime) => turns.map((variant) => () => run(runtime, variant)));
}
