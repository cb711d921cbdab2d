// Runs the one test suite on Deno, Bun and Node.
import { availableParallelism } from "node:os";
import process from "node:process";
import { parseArgs } from "node:util";
import { ensureInstalled } from "./lib/install.mjs";
import { listFiles } from "./lib/project.mjs";
import { chooseRuntimes, inParallel } from "./lib/runtimes.mjs";
import { directive, runTestFile } from "./lib/test_file.mjs";
import { transpile } from "./lib/transpile.mjs";

const USAGE = `npm test -- [options] [parts of paths]
  --runtime deno|bun|node   only these runtimes (repeat it, or use commas)
  --node PATH               another Node binary
  --name TEXT               only tests whose name has this text
  --exclude TEXT            leave out files whose path has this text
  --timeout SECONDS         the limit for each file
  --jobs N                  files at a time (default: one for each core)
  --repeat N                run each file N times, to find a flaky test
  --deno-flag=FLAG          passed on to \`deno test\`
  --verbose                 show the output and time of files that pass`;

const { values, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", multiple: true },
    node: { type: "string" },
    name: { type: "string" },
    exclude: { type: "string", multiple: true, default: [] },
    timeout: { type: "string" },
    jobs: { type: "string", default: String(availableParallelism()) },
    repeat: { type: "string", default: "1" },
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

const runtimes = chooseRuntimes(values.runtime);
const files = listFiles("tests")
  .filter((path) => path.endsWith(".test.ts") && !path.includes("/fixtures/"))
  .filter((path) => filters.length === 0 || filters.some((part) => path.includes(part.replace(/^\.\//, ""))))
  .filter((path) => !values.exclude.some((part) => path.includes(part)));
const jobs = files.flatMap((path) => {
  const wanted = chooseRuntimes(directive(path, "runtimes")?.split(/[, ]+/));
  return runtimes.filter((runtime) => wanted.includes(runtime)).map((runtime) => ({ runtime, path }));
});

ensureInstalled();
await transpile();

const total = { passed: 0, failed: 0, skipped: 0 };
const notes = [];
const repeated = Array.from({ length: Number(values.repeat) }, () => jobs).flat();
await inParallel(repeated, Number(values.jobs), async ({ runtime, path }) => {
  const started = performance.now();
  const result = await runTestFile(runtime, path, {
    seconds: values.timeout && Number(values.timeout),
    name: values.name,
    denoFlags: values["deno-flag"],
  });
  const label = `${path} on ${runtime}`;
  for (const key in total) total[key] += result[key];
  if (result.skipped > 0) notes.push(`skipped ${result.skipped} in ${label}: ${result.skips.join("; ")}`);
  if (result.failed > 0) notes.push(`FAILED ${label}: ${result.fault ?? `${result.failed} of its tests`}`);
  if (result.failed > 0 || values.verbose) {
    const seconds = ((performance.now() - started) / 1000).toFixed(1);
    console.log(`--- ${label} (${seconds} s) ---\n${result.output.trimEnd()}\n`);
  }
});

if (total.passed + total.failed + total.skipped === 0) {
  notes.push("FAILED: no test matches");
  total.failed++;
}
for (const note of [...new Set(notes)].sort().reverse()) console.log(note);
console.log(`${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ""}`);
process.exitCode = total.failed > 0 ? 1 : 0;
