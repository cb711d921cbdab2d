// Runs the benchmark's TypeScript files, each in a process of its own, and reads the one marked line that each prints.
import { bundleIntoMirror } from "../../scripts/lib/bundle.mjs";
import { capture, commandFor } from "../../scripts/lib/runtimes.mjs";
import { mirrored } from "../../scripts/lib/transpile.mjs";

/** The processes get the library as its users do: as the joined JavaScript that both packages hold. */
export async function prepareProcesses(commonEnv) {
  const mirror = await bundleIntoMirror();
  const locate = (path) => mirrored(path, mirror);

  /** Gives the process's answer, with its wall time in nanoseconds, or `{ error }`. */
  async function ask(runtime, path, words, { prefix = [], env = {}, seconds = 60 } = {}) {
    const command = [...prefix, ...commandFor(runtime, "").slice(0, -1), locate(path), ...words];
    const began = performance.now();
    const run = await capture(command, { env: { ...commonEnv, ...env }, seconds });
    const wall = (performance.now() - began) * 1e6;
    const answer = run.stdout.match(/^ANSWER (.*)$/m)?.[1];
    if (answer && run.code === 0) return { ...JSON.parse(answer), wall };
    return { error: `${run.timedOut ? "timed out" : `ended with ${run.signal ?? run.code}`}\n${run.output}` };
  }

  return { locate, ask };
}

/** Every name once in each round. Each round starts with another, so that none always follows the same one. */
export function takeTurns(names, rounds) {
  return Array.from({ length: rounds }, (_, round) => names.map((_, i) => names[(i + round) % names.length])).flat();
}
