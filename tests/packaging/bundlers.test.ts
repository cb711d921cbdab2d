// test-tier: full
// test-runtimes: node
// test-timeout: 400
// Minified bundles, run with their sources and node_modules deleted.
import { statSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { assertEquals, assertLess, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { type Outcome, runCommand, succeeded, tempFolder } from "../helpers/mod.ts";
import { Project, RUNTIMES } from "./project.ts";

const ENTRIES = ["guarded", "unguarded"] as const;

async function withEsbuild(project: Project, entry: string, format: "esm" | "cjs"): Promise<string> {
  const { build } = await import("esbuild");
  const outfile = `out/${entry}.${format === "esm" ? "mjs" : "cjs"}`;
  const options = { bundle: true, minify: true, platform: "node", target: "node20", logLevel: "error" } as const;
  await build({ ...options, absWorkingDir: project.path, entryPoints: [`${entry}.ts`], format, outfile });
  return outfile;
}

async function withVite(project: Project, entry: string): Promise<string> {
  const { build } = await import("vite");
  const rolldownOptions = { output: { entryFileNames: "[name].mjs", chunkFileNames: "[name].mjs" } };
  await build({
    root: project.path,
    logLevel: "error",
    ssr: { noExternal: true },
    build: { ssr: `${entry}.ts`, outDir: "out", emptyOutDir: false, minify: true, rolldownOptions },
  });
  return `out/${entry}.mjs`;
}

async function withWebpack(
  project: Project,
  entry: string,
  { module = false, minimize = true, development = false, externals = {} } = {},
): Promise<string> {
  const { default: webpack } = await import("webpack");
  const filename = `${entry}.${module ? "mjs" : "cjs"}`;
  await project.compile();
  const compiler = webpack({
    mode: development ? "development" : "production",
    target: "node20",
    externals,
    context: project.path,
    entry: `./${entry}.js`,
    experiments: { outputModule: module },
    output: { path: project.at("out"), filename, module },
    optimization: { minimize },
  });
  const stats = await new Promise<import("webpack").Stats>((resolve, reject) => {
    compiler.run((error, stats) => error ? reject(error) : resolve(stats!));
  });
  assertEquals(stats.toString("errors-warnings"), "webpack compiled successfully");
  return `out/${filename}`;
}

async function withBun(project: Project, entry: string): Promise<string> {
  succeeded(
    await project.run("bun", ["build", "--minify", "--target=node", `${entry}.ts`, `--outfile=out/${entry}.mjs`]),
  );
  return `out/${entry}.mjs`;
}

const BUNDLERS: Record<string, (project: Project, entry: string) => Promise<string>> = {
  "esbuild": (project, entry) => withEsbuild(project, entry, "esm"),
  "esbuild as CommonJS": (project, entry) => withEsbuild(project, entry, "cjs"),
  "Vite for a server": withVite,
  "webpack": (project, entry) => withWebpack(project, entry),
  "webpack as an unminified module": (project, entry) => withWebpack(project, entry, { module: true, minimize: false }),
  "bun build": withBun,
};

function assertWorks(outcome: Outcome, where: string): void {
  assertEquals([succeeded(outcome), outcome.stderr], ["started\n3000 true", ""], where);
}

function assertRefused({ code, stdout, stderr }: Outcome, where: string): void {
  assertEquals(stdout, "started\n", `${where}: the program must start once\n${stderr}`);
  assertNotEquals(code, 0, where);
  assertStringIncludes(stderr, "if (isHostThread)", where);
}

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`a bundle by ${name} runs if it is guarded, and is refused with the fix if not`, async () => {
    const project = await new Project("bank").install();
    const [guarded, unguarded] = [await bundle(project, ENTRIES[0]), await bundle(project, ENTRIES[1])];
    project.keepOnly("out");
    for (const runtime of RUNTIMES) {
      assertWorks(await project.start(runtime, guarded), runtime);
      assertRefused(await project.start(runtime, unguarded), runtime);
    }
  });
}

const SQUARE = `
  import { expose, isHostThread, parallel } from "sendable";
  const square = (n: number) => n * n;
  expose(import.meta, { square });
  if (isHostThread) parallel.run(square, 7).then(console.log);`;

for (const name of ["esbuild", "Vite for a server", "webpack", "bun build"]) {
  test(`${name} drops what a program of only parallel and expose does not use`, async () => {
    const project = (await new Project().install()).write({
      "small.ts": SQUARE,
      "whole.ts": `import * as all from "sendable"; Object.assign(globalThis, { all }); ${SQUARE}`,
    });
    const [small, whole] = [await BUNDLERS[name](project, "small"), await BUNDLERS[name](project, "whole")];
    assertEquals(succeeded(await project.start("node", small)), "49");
    assertLess(statSync(project.at(small)).size / statSync(project.at(whole)).size, 2 / 3);
  });
}

test("a development bundle by webpack runs its own code, not its sources, and is never silently run twice", async () => {
  const project = await new Project("bank").install();
  const bundle = await withWebpack(project, "guarded", { minimize: false, development: true });
  const unguarded = await withWebpack(project, "unguarded", { minimize: false, development: true });
  project.write({ "bank.js": 'throw new Error("The source was loaded");' });
  for (const runtime of RUNTIMES) {
    assertWorks(await project.start(runtime, bundle), runtime);
    // With no tree shaking the missing guard shows only when the second run submits its task.
    const { code, stderr } = await project.start(runtime, unguarded);
    assertNotEquals(code, 0, runtime);
    assertStringIncludes(stderr, "if (isHostThread)", runtime);
  }
});

test("a bundle by webpack that leaves the library outside runs its own code too", async () => {
  const project = await new Project("bank").install();
  const bundle = await withWebpack(project, "guarded", {
    minimize: false,
    externals: { sendable: "commonjs sendable" },
  });
  project.write({ "bank.js": 'throw new Error("The source was loaded");' });
  for (const runtime of RUNTIMES) assertWorks(await project.start(runtime, bundle), runtime);
});

test("tasks in a chunk that is loaded late run from Vite's bundle, and fail by name from webpack's", async () => {
  const project = await new Project("bank").install();
  const [byVite, byWebpack] = [
    await withVite(project, "lazy"),
    await withWebpack(project, "lazy", { minimize: false }),
  ];
  project.keepOnly("out");
  for (const runtime of RUNTIMES) assertWorks(await project.start(runtime, byVite), runtime);
  const { stdout, stderr } = await project.start("node", byWebpack);
  assertEquals(stdout, "started\n");
  assertStringIncludes(stderr, "code: 'ERR_NOT_EXPOSED'");
});

test("an executable from `bun build --compile` runs from another folder", async () => {
  const project = await new Project("bank").install();
  const elsewhere = tempFolder().path;
  const executable = (entry: string) => join(elsewhere, process.platform === "win32" ? `${entry}.exe` : entry);
  for (const entry of ENTRIES) {
    succeeded(
      await project.run("bun", ["build", "--compile", "--minify", `${entry}.ts`, "--outfile", executable(entry)]),
    );
  }
  project.keepOnly("nothing");
  assertWorks(await runCommand([executable("guarded")], { cwd: elsewhere }), "guarded");
  assertRefused(await runCommand([executable("unguarded")], { cwd: elsewhere }), "unguarded");
});
