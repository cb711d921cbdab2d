// test-runtimes: node
// The JSR package as Deno gets it: over HTTP. These are also the permissions that the README states.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { rmSync } from "node:fs";
import { test, type TestContext } from "node:test";
import { pathToFileURL } from "node:url";
import { assertEquals, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { projectRoot, succeeded, tempFolder } from "../helpers/mod.ts";
import { Project } from "./project.ts";

const { assembleJsrPackage } = await import(pathToFileURL(join(projectRoot, "scripts/lib/jsr_package.mjs")).href);
const published = tempFolder().path;
await assembleJsrPackage(published);
const { exports } = JSON.parse(await readFile(join(published, "deno.json"), "utf8"));

/** A project that imports the package from a stand-in for JSR. `requests` lists the files that Deno has asked for. */
async function projectUsingJsr(context: TestContext) {
  const requests: string[] = [];
  const server = createServer(async (request, response) => {
    requests.push(request.url!);
    const text = await readFile(join(published, request.url!)).catch(() => undefined);
    const type = request.url!.endsWith(".ts") ? "text/typescript" : "text/javascript";
    response.writeHead(text ? 200 : 404, { "content-type": type }).end(text ?? "");
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  context.after(() => void server.close());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const urlOf = (entry: string) => new URL(exports[entry], `http://${host}`).href;

  const project = new Project("bank");
  rmSync(project.at("package.json"));
  project.write({ "deno.json": JSON.stringify({ imports: { sendable: urlOf(".") } }) });
  // JSR is allowed by default; its stand-in must be named.
  const deno = (command: string, ...args: string[]) =>
    project.run("deno", [command, "--quiet", `--allow-import=${host}`, ...args], {
      env: { DENO_DIR: project.at(".cache") },
    });
  return { project, requests, urlOf, deno };
}

test("a program needs only to read its own folder, and loads none of the source", async (context) => {
  const { deno, requests } = await projectUsingJsr(context);
  const outcome = await deno("run", "--no-prompt", "--allow-read=.", "main.ts");
  assertEquals([succeeded(outcome), outcome.stderr], ["3000 true", ""]);
  assertEquals(requests, ["/dist/mod.js", "/dist/core.js"]);
});

test("without that permission, the error names the flag", async (context) => {
  const { deno } = await projectUsingJsr(context);
  const { code, stderr } = await deno("run", "--no-prompt", "main.ts");
  assertNotEquals(code, 0);
  assertStringIncludes(stderr, "--allow-read");
});

test("the types are those of the source", async (context) => {
  const { project, deno } = await projectUsingJsr(context);
  project.write({ "wrong.ts": `import { Account } from "./bank.ts"; new Account({ owner: 1 });` });
  succeeded(await deno("check", "main.ts"));
  assertStringIncludes((await deno("check", "wrong.ts")).stderr, "Type 'number' is not assignable to type 'string'");
});

test("ArkTS source runs through its loader", async (context) => {
  const { project, urlOf, deno } = await projectUsingJsr(context);
  const packages = ["acorn", "eslint-scope", "@jridgewell/sourcemap-codec", "esbuild"];
  project.link(join(projectRoot, "node_modules"), ...packages).write({
    "deno.json": JSON.stringify({
      nodeModulesDir: "manual",
      // JSR writes these into the code as it is published.
      imports: Object.fromEntries(packages.map((name) => [name, `npm:${name}`])),
    }),
    "main.ets": `
      import { taskpool } from "@kit.ArkTS";
      @Concurrent function twice(n: number): number { return 2 * n; }
      taskpool.execute(twice, 21).then((result) => console.log(result));`,
  });
  const flags = ["--allow-read", "--allow-write", "--allow-env", "--allow-run", "--allow-sys"];
  assertEquals(succeeded(await deno("run", ...flags, "--import", urlOf("./register"), "main.ets")), "42");
});
