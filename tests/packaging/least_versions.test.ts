// test-tier: full
// test-runtimes: node
// test-timeout: 600
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { LEAST_VERSIONS } from "../../src/platform/least_versions.ts";
import { assertMatch, assertStringIncludes } from "../assert.ts";
import { projectRoot, runCommand, type Runtime, skipIf, succeeded } from "../helpers/mod.ts";
import { assertPasses, CORE_TESTS } from "./core_tests.ts";
import { filledOnce } from "./once.ts";
import { toolSet } from "./tools.ts";

const needsLinux = skipIf(
  process.platform !== "linux" || process.arch !== "x64",
  "the old runtimes are for Linux on x64",
);
const needsConda = skipIf(spawnSync("micromamba", ["--version"]).error, "micromamba installs the least Node");

async function assertCorePasses(runtime: Runtime, binary: string, paths = CORE_TESTS): Promise<void> {
  assertStringIncludes(succeeded(await runCommand([binary, "--version"])), LEAST_VERSIONS[runtime]);
  for (const path of paths) await assertPasses(runtime, [binary], path);
}

for (const [runtime, file] of [["deno", "deno"], ["bun", "bin/bun"]] as const) {
  test(`the core's tests pass on the least version of ${runtime}`, needsLinux, async () => {
    await assertCorePasses(runtime, join(await toolSet("old_runtimes"), `least-${runtime}`, file));
  });

  test(`an older version of ${runtime} is refused`, needsLinux, async () => {
    const binary = join(await toolSet("old_runtimes"), `refused-${runtime}`, file);
    const flags = runtime === "deno" ? ["eval"] : ["--config=scripts/lib/no_preload.toml", "-e"];
    const { stderr } = await runCommand([binary, ...flags, 'import { Mutex } from "./mod.ts"; new Mutex();']);
    assertMatch(stderr, new RegExp(`Cannot use sendable on ${runtime} \\d.*upgrade to ${LEAST_VERSIONS[runtime]}`));
  });
}

test("the core's tests pass on the least version of Node", needsConda, async () => {
  const folder = await filledOnce(
    join(projectRoot, ".build", "tools", "old_node"),
    LEAST_VERSIONS.node,
    async (folder) => {
      const create = [
        "create",
        "-q",
        "-y",
        "-p",
        join(folder, "env"),
        "-c",
        "conda-forge",
        `nodejs=${LEAST_VERSIONS.node}`,
      ];
      succeeded(await runCommand(["micromamba", ...create], { timeout: 280_000 }));
    },
  );
  // That file loads a class on demand, which needs `require` of an ES module.
  const paths = CORE_TESTS.filter((path) => path !== "tests/objects/threads.test.ts");
  await assertCorePasses("node", join(folder, "env", "bin", "node"), paths);
});
