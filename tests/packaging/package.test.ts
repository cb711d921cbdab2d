// test-tier: full
// test-runtimes: node
// test-timeout: 400
// The npm package, installed outside the checkout. SENDABLE_PACKAGE names a build to test in place of `npm pack`'s.
import { readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { assertEquals, assertStringIncludes } from "../assert.ts";
import { binaryOf, projectRoot, runCommand, succeeded } from "../helpers/mod.ts";
import { manifest, Project, RUNTIMES, tarball } from "./project.ts";

const peers = Object.keys(manifest.peerDependencies);

function filesIn(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).map((path) => path.replaceAll("\\", "/")).sort();
}

function runTool(script: string, ...args: string[]) {
  return runCommand([binaryOf("node"), join(projectRoot, "node_modules", script), ...args], { timeout: 120_000 });
}

test("the package holds JavaScript, declarations and headers, and nothing else", async () => {
  const files = filesIn((await new Project().install()).at("node_modules/sendable")).filter((path) => /\./.test(path));
  const expected = /^(npm\/\w+\.c?js|npm\/types\/.*\.d\.c?ts|include\/.*\.h|package\.json|README\.md)$/;
  assertEquals(files.filter((path) => !expected.test(path)), []);
  assertEquals(files.includes("include/napi/native_api.h"), true);
});

test("the README's program runs on all three with no other package installed", async () => {
  const project = await new Project().install();
  for (
    const [block, name] of readFileSync(join(projectRoot, "README.md"), "utf8").matchAll(/^\/\/ (\w+\.ts)\n[^`]*/gm)
  ) {
    project.write({ [name]: block });
  }
  for (const name of readdirSync(project.at("node_modules"))) {
    if (name !== "sendable") rmSync(project.at("node_modules", name), { recursive: true });
  }
  await project.compile();
  assertEquals(succeeded(await project.run("deno", ["run", "--no-prompt", "--allow-read=.", "main.ts"])), "3000 true");
  assertEquals(succeeded(await project.start("bun", "main.ts")), "3000 true");
  assertEquals(succeeded(await project.start("node", "main.js")), "3000 true");
});

test("every entry point loads on all three, and exports what its source does", async () => {
  const { exports: sources } = JSON.parse(readFileSync(join(projectRoot, "deno.json"), "utf8"));
  const program = (specifiers: string[]) =>
    `for (const name of ${JSON.stringify(specifiers)}) console.log(Object.keys(await import(name)).sort().join());`;
  const project = (await new Project().install(...peers)).write({
    "source.js": program(Object.values(sources).map((path) => pathToFileURL(join(projectRoot, `${path}`)).href)),
    "package.js": program(Object.keys(sources).map((key) => `sendable${key.slice(1)}`)),
  });
  const expected = succeeded(await project.start("bun", "source.js"));
  assertStringIncludes(expected, "sendablePlugin");
  for (const runtime of RUNTIMES) {
    const args = [...runtime === "deno" ? ["run", "--allow-all"] : [], "package.js"];
    assertEquals(succeeded(await project.run(runtime, args)), expected, runtime);
  }
});

test("sendable/register runs ArkTS source on all three", async () => {
  const project = await new Project("arkts").install("esbuild");
  // As an install from the tarball leaves it.
  project.write({
    "package.json": JSON.stringify({ type: "module", dependencies: { sendable: `file:${await tarball()}` } }),
  });
  project.write({ "register.js": 'import "sendable/register";' });
  const flags = {
    deno: ["run", "--allow-all", "--import", "./register.js"],
    bun: ["--preload", "sendable/register"],
    node: ["--import", "sendable/register"],
  };
  for (const runtime of RUNTIMES) {
    const outcome = await project.run(runtime, [...flags[runtime], "./main.ets"]);
    assertEquals(succeeded(outcome), "started\n42 true", runtime);
  }
});

test("sendable/esbuild bundles ArkTS source, which then needs no guard and no node_modules", async () => {
  const project = await new Project("arkts").install("esbuild");
  succeeded(await project.run("node", ["build.js"]));
  project.keepOnly("out");
  for (const runtime of RUNTIMES) {
    assertEquals(succeeded(await project.start(runtime, "out/main.mjs")), "started\n42 true", runtime);
  }
});

test("the declarations pass a strict check for ES2022 with no @types/node", async () => {
  const project = await new Project().install();
  // The declarations of sendable/bullmq name BullMQ's, which need Node's.
  const entries = Object.keys(manifest.exports).filter((key) => !/json|bullmq/.test(key));
  project.write({
    "required.cts": 'import { Mutex } from "sendable";\nexport const mutex: Mutex = new Mutex();',
    "main.ts": entries.map((key, index) => `export * as entry${index} from "sendable${key.slice(1)}";\n`).join("") +
      'import { Mutex } from "sendable";\nexport function hold() { using guard = new Mutex().lock(); }',
  });
  const tsc = join(projectRoot, "node_modules/typescript/lib/tsc.js");
  succeeded(
    await project.run("node", [
      tsc,
      "--strict",
      "--target",
      "es2022",
      "--module",
      "nodenext",
      "--noEmit",
      "main.ts",
      "required.cts",
    ]),
  );
});

test("publint and arethetypeswrong find no fault", async () => {
  succeeded(await runTool("publint/src/cli.js", "run", await tarball(), "--strict"));
  succeeded(
    await runTool(
      "@arethetypeswrong/cli/dist/index.js",
      await tarball(),
      "--profile",
      "esm-only",
      "--no-definitely-typed",
    ),
  );
});

// dnt cannot run without JSR. What it leaves for the rest of the release build is tsc's output, so tsc stands in.
test("the release build's steps after dnt give the same package", async () => {
  const project = await (await new Project("bank").install()).compile();
  const [emitted, release] = [project.at("emitted"), project.at("release")];
  const flags = ["--noEmit", "false", "--noCheck", "--declaration", "--rewriteRelativeImportExtensions"];
  succeeded(
    await runTool("typescript/lib/tsc.js", ...flags, "--target", "es2023", "--rootDir", ".", "--outDir", emitted),
  );
  const { assembleRelease } = await import(`${pathToFileURL(projectRoot)}/scripts/lib/package.mjs`);
  await assembleRelease(emitted, release);
  assertEquals(filesIn(release), filesIn(project.at("node_modules/sendable")));

  rmSync(project.at("node_modules/sendable"), { recursive: true });
  renameSync(release, project.at("node_modules/sendable"));
  for (const runtime of RUNTIMES) {
    assertEquals(succeeded(await project.start(runtime, "main.js")), "3000 true", runtime);
  }
});
