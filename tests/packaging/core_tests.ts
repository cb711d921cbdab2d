// A short run of the core's tests on another build of a runtime. Old runners write no report, so the exit code decides.
import { join } from "node:path";
import { assertMatch } from "../assert.ts";
import { projectRoot, runCommand, type Runtime, succeeded } from "../helpers/mod.ts";

/** Tasks, objects, locks, collections and shared buffers, between real threads of one process. */
export const CORE_TESTS = [
  "tests/parallel/run.test.ts",
  "tests/objects/threads.test.ts",
  "tests/collections/threads.test.ts",
  "tests/collections/typed_arrays.test.ts",
  "tests/sync/pool.test.ts",
];

/** Runs a test file with `command`, which starts `runtime`, and throws unless it passes. */
export async function assertPasses(runtime: Runtime, command: string[], path: string): Promise<void> {
  const args = {
    deno: ["test", "--allow-all", "--no-check", path],
    bun: ["test", "--timeout=200000", `./${path}`],
    node: [join(".build", "node", path.replace(/\.ts$/, ".js"))],
  }[runtime];
  const outcome = await runCommand([...command, ...args], { cwd: projectRoot, timeout: 200_000 });
  assertMatch(succeeded(outcome) + outcome.stderr, /\b[1-9]\d* pass|\bpass [1-9]/, `${path} ran no test`);
}
