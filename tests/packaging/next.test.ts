// test-tier: full
// test-runtimes: node
// test-timeout: 600
// A Next.js application with the manual's configuration, in development, in production and as a standalone server.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, renameSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { assertEquals, assertMatch } from "../assert.ts";
import { projectRoot, succeeded, tempFolder, until } from "../helpers/mod.ts";
import { Project } from "./project.ts";
import { toolSet } from "./tools.ts";

const NEXT = "node_modules/next/dist/bin/next";
// Next.js reports its use, and asks npm for its newest version with `fetch`. The tests keep it off the network.
const OFFLINE = {
  NEXT_TELEMETRY_DISABLED: "1",
  NODE_OPTIONS: `--require ${JSON.stringify(join(projectRoot, "tests/packaging/fixtures/offline.cjs"))}`,
};

// Turbopack follows no link out of the project.
const project = await new Project("next").install();
cpSync(await toolSet("next"), project.at("node_modules"), {
  recursive: true,
  filter: (path) => !path.endsWith(".bin"),
});

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Runs `use` with a function that asks the server for the task's result. */
async function withServer(cwd: string, args: string[], use: (ask: () => Promise<string>) => Promise<void>) {
  const port = await freePort();
  const env = { ...process.env, ...OFFLINE, HOSTNAME: "127.0.0.1", PORT: String(port) };
  const server = spawn(process.execPath, args, { cwd, env, stdio: ["ignore", "inherit", "inherit"] });
  const ended = once(server, "exit");
  const ask = async () => (await fetch(`http://127.0.0.1:${port}/convert`)).text();
  try {
    await until(() => ask().then(() => true, () => server.exitCode !== null), 120_000);
    await use(ask);
  } finally {
    server.kill();
    await ended;
  }
}

test("next start and the standalone server run tasks, and a file that was not copied is named", async () => {
  succeeded(await project.run("node", [NEXT, "build"], { env: OFFLINE, timeout: 300_000 }));
  const works = async (ask) => assertEquals(await ask(), "2000 false");
  await withServer(project.path, [NEXT, "start", "--hostname", "127.0.0.1"], works);

  const deployed = join(tempFolder().path, "app");
  renameSync(project.at(".next/standalone"), deployed);
  renameSync(project.path, `${project.path}-away`);
  try {
    await withServer(deployed, ["server.js"], works);
    rmSync(join(deployed, "tasks"), { recursive: true });
    await withServer(deployed, ["server.js"], async (ask) => {
      assertMatch(await ask(), /^ERR_MODULE_NOT_FOUND: .*convert\.mjs.*outputFileTracingIncludes/);
    });
  } finally {
    renameSync(`${project.path}-away`, project.path);
  }
});

test("next dev runs the current code after an edit of what a task's module imports", async () => {
  await withServer(project.path, [NEXT, "dev", "--hostname", "127.0.0.1"], async (ask) => {
    assertEquals(await ask(), "2000 false");
    project.write({ "tasks/units.mjs": "export const KILOMETRE = 3;" });
    await until(async () => await ask() !== "2000 false", 60_000);
    assertEquals(await ask(), "6 false");
  });
});
