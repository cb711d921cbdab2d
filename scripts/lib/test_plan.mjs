// Chooses which test files run on which runtime, and in what order.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { listFiles, readJson, root } from "./project.mjs";
import { chooseRuntimes } from "./runtimes.mjs";
import { directive } from "./test_file.mjs";

/** The seconds that each job took when it last ran in this checkout, by its label. */
const TIMES = ".build/test_times.json";

/** The test files whose path has one of the `filters`, if there are any, and none of the texts in `exclude`. */
export function findTestFiles(filters, exclude) {
  return listFiles("tests")
    .filter((path) => path.endsWith(".test.ts") && !path.includes("/fixtures/"))
    .filter((path) => filters.length === 0 || filters.some((part) => path.includes(part.replace(/^\.\//, ""))))
    .filter((path) => !exclude.some((part) => path.includes(part)));
}

/** Whether a run takes this file. `full` takes every file, and `newNode` takes those that Node 20 cannot run whole. */
export function isInTier(path, { full, newNode }) {
  const tier = directive(path, "tier");
  if (tier !== undefined && tier !== "full") throw new Error(`${path} names the tier "${tier}": only "full" exists`);
  return Boolean(tier === undefined || full || (newNode && directive(path, "node") === "new"));
}

/** A job for each file on each runtime that it runs on. */
export function jobsFor(files, runtimes) {
  return files.flatMap((path) => {
    const wanted = chooseRuntimes(directive(path, "runtimes")?.split(/[, ]+/));
    return runtimes.filter((runtime) => wanted.includes(runtime))
      .map((runtime) => ({ runtime, path, label: `${path} on ${runtime}` }));
  });
}

export function readTimes() {
  return existsSync(join(root, TIMES)) ? readJson(TIMES) : {};
}

export function saveTimes(times) {
  mkdirSync(dirname(join(root, TIMES)), { recursive: true });
  writeFileSync(join(root, TIMES), JSON.stringify({ ...readTimes(), ...times }));
}

/**
 * Orders the jobs so that no core is left alone with a long one at the end. A file that has never run here is taken to
 * need a tenth of the time limit that it asks for, and a little more if it is in the full tier.
 */
export function longestFirst(jobs, times) {
  const guess = (path) => Number(directive(path, "timeout") ?? 0) / 10 + (directive(path, "tier") ? 20 : 0);
  return jobs.map((job) => ({ job, seconds: times[job.label] ?? guess(job.path) }))
    .sort((a, b) => b.seconds - a.seconds).map(({ job }) => job);
}
