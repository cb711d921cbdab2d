// Runs the test suite on Deno, Bun and Node: the quick tier, or with --full both tiers.
import { availableParallelism } from "node:os";
import process from "node:process";
import { parseArgs } from "node:util";
import { ensureInstalled } from "./lib/install.mjs";
import { chooseRuntimes, inParallel } from "./lib/runtimes.mjs";
import { runTestFile } from "./lib/test_file.mjs";
import { findTestFiles, isInTier, jobsFor, longestFirst, readTimes, saveTimes } from "./lib/test_plan.mjs";
import { updateNodeMirror } from "./lib/node_mirror.mjs";

const USAGE = `npm test -- [options] [parts of paths]
  --full                    also the files of the full tier, as \`npm run test:full\` does
  --new-node                also those of them that have tests for a newer Node than 20
  --runtime deno|bun|node   only these runtimes (repeat it, or use commas)
  --node PATH               another Node binary
  --name TEXT               only tests whose name has this text
  --exclude TEXT            leave out files whose path has this text
  --timeout SECONDS         the limit for each file
  --jobs N                  files at a time (default: one for each core)
  --repeat N                run each file N times, to find a flaky test
  --slowest N               how many of the slowest files to list (default: 5)
  --deno-flag=FLAG          passed on to \`deno test\`
  --verbose                 show the output and time of files that pass`;

const { values, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    full: { type: "boolean" },
    "new-node": { type: "boolean" },
    runtime: { type: "string", multiple: true },
    node: { type: "string" },
    name: { type: "string" },
    exclude: { type: "string", multiple: true, default: [] },
    timeout: { type: "string" },
    jobs: { type: "string", default: String(availableParallelism()) },
    repeat: { type: "string", default: "1" },
    slowest: { type: "string", default: "5" },
    "deno-flag": { type: "string", multiple: true },
    verbose: { type: "boolean" },
    help: { type: "boolean" },
  },
});
if (values.help) {
  console.log(USAGE);
  process.exit(0);
}
if (values.node) process.env.SENDABLE_NODE = values.node;

const matching = findTestFiles(filters, values.exclude);
const files = matching.filter((path) => isInTier(path, { full: values.full, newNode: values["new-node"] }));
const jobs = longestFirst(jobsFor(files, chooseRuntimes(values.runtime)), readTimes());

ensureInstalled();
await updateNodeMirror();

const total = { passed: 0, failed: 0, skipped: 0 };
const notes = [];
const times = {};
const repeated = Array.from({ length: Number(values.repeat) }, () => jobs).flat();
await inParallel(repeated, Number(values.jobs), async ({ runtime, path, label }) => {
  const started = performance.now();
  const result = await runTestFile(runtime, path, {
    seconds: values.timeout && Number(values.timeout),
    name: values.name,
    denoFlags: values["deno-flag"],
  });
  times[label] = Math.round((performance.now() - started) / 100) / 10;
  for (const key in total) total[key] += result[key];
  if (result.skipped > 0) notes.push(`skipped ${result.skipped} in ${label}: ${result.skips.join("; ")}`);
  for (const failure of result.failures) notes.push(`FAILED ${label}: ${failure}`);
  if (result.failed > 0 || values.verbose) {
    console.log(`--- ${label} (${times[label]} s) ---\n${result.output.trimEnd()}\n`);
  }
});

if (values.name === undefined) saveTimes(times);
const slowest = Object.entries(times).sort((a, b) => b[1] - a[1]).slice(0, Number(values.slowest));
if (slowest.length > 0) console.log("Slowest files:");
for (const [label, seconds] of slowest) console.log(`${seconds.toFixed(1).padStart(7)} s  ${label}`);
if (files.length < matching.length) {
  console.log(`Files left to \`npm run test:full\`: ${matching.length - files.length}`);
}

if (total.passed + total.failed + total.skipped === 0) {
  notes.push("FAILED: no test matches");
  total.failed++;
}
for (const note of [...new Set(notes)].sort().reverse()) console.log(note);
console.log(`${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ""}`);
process.exitCode = total.failed > 0 ? 1 : 0;
