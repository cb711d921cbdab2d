// The matchers and snapshots of Vitest and of Bun's test runner, run by the real runners.
// test-runtimes: node, bun
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assertStringIncludes } from "../assert.ts";
import { binaryOf, projectRoot, runCommand, runtime, sourcePath, succeeded, tempFolder } from "../helpers/mod.ts";

const vitest = join(projectRoot, "node_modules", "vitest");
const [name, api, ...command] = runtime === "bun"
  ? ["Bun's expect", "bun:test", "test", "--update-snapshots"]
  : ["Vitest", join(vitest, "dist", "index.js"), join(vitest, "vitest.mjs"), "run", "--update"];

test(`${name} compares shared values by content, and shows it in snapshots`, { timeout: 120_000 }, async () => {
  const cases = sourcePath("./fixtures/expectations.ts", import.meta.url);
  const { path } = tempFolder({
    "shared.test.mjs": `import { expect, test } from ${JSON.stringify(api)};
      import { defineTests } from ${JSON.stringify(cases)};
      defineTests(test, expect);`,
  });
  succeeded(await runCommand([binaryOf(runtime), ...command], { cwd: path, timeout: 110_000 }));
  const snapshots = join(path, "__snapshots__");
  const snapshot = readFileSync(join(snapshots, readdirSync(snapshots)[0]), "utf8");
  for (const part of ["key", "value", "member", "element", "name"]) assertStringIncludes(snapshot, `"the ${part}"`);
});
