// test-runtimes: node
// The library as Deno gets it from JSR: TypeScript over HTTP. These are also the permissions that the README states.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { rmSync } from "node:fs";
import { test, type TestContext } from "node:test";
import { assertEquals, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { projectRoot, succeeded } from "../helpers/mod.ts";
import { Project } from "./project.ts";

async function serveLibrary(context: TestContext): Promise<string> {
  const server = createServer(async (request, response) => {
    const isPublished = /^\/(mod|src(\/\w+)+)\.ts$/.test(request.url!);
    const source = isPublished && await readFile(join(projectRoot, request.url!)).catch(() => undefined);
    response.writeHead(source ? 200 : 404, { "content-type": "text/typescript" }).end(source || "");
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  context.after(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function runWith(context: TestContext, ...permissions: string[]) {
  const host = await serveLibrary(context);
  const project = new Project("bank");
  rmSync(project.at("package.json"));
  project.write({ "deno.json": JSON.stringify({ imports: { sendable: `http://${host}/mod.ts` } }) });
  // JSR is allowed by default; its stand-in must be named.
  const flags = ["--quiet", "--no-prompt", `--allow-import=${host}`, ...permissions];
  return project.run("deno", ["run", ...flags, "main.ts"], { env: { DENO_DIR: project.at(".cache") } });
}

test("served over HTTP, the library needs only to read the program's own folder", async (context) => {
  const outcome = await runWith(context, "--allow-read=.");
  assertEquals([succeeded(outcome), outcome.stderr], ["3000 true", ""]);
});

test("without that permission, the error names the flag", async (context) => {
  const { code, stderr } = await runWith(context);
  assertNotEquals(code, 0);
  assertStringIncludes(stderr, "--allow-read");
});
