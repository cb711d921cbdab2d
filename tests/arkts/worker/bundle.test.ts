import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { assertEquals } from "../../assert.ts";
import { outputOf, projectRoot, tempFolder } from "../../helpers/mod.ts";

async function outputOfBundle(scriptEnd) {
  const library = `import { worker } from ${JSON.stringify(join(projectRoot, "mod.ts"))};`;
  using folder = tempFolder({
    "main.js": `${library} console.log("main");
      const thread = new worker.ThreadWorker("./echo.ts");
      thread.onmessage = ({ data }) => console.log(data);
      thread.postMessage("echo");
      thread.terminate();`,
    "echo.js": `${library} worker.workerPort.onmessage = ({ data }) => worker.workerPort.postMessage(data);
${scriptEnd}`,
  });
  const outdir = join(folder.path, "out");
  const entryPoints = ["main.js", "echo.js"].map((name) => join(folder.path, name));
  const output = { outdir, outExtension: { ".js": ".mjs" }, format: "esm", minify: true } as const;
  await build({ entryPoints, bundle: true, platform: "node", ...output });
  return await outputOf(join(outdir, "main.mjs"));
}

const LIMIT = { timeout: 30_000 };

test("a worker that is bundled apart from its program does not run the program again", LIMIT, async () => {
  assertEquals(await outputOfBundle(""), "main\necho");
});

test("terminate ends a bundled worker that is stuck in a top-level await", LIMIT, async () => {
  assertEquals(await outputOfBundle("await new Promise(() => setInterval(() => {}, 1000));"), "main\necho");
});
