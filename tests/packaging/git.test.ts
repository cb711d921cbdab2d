// test-tier: full
// test-node: new
// test-runtimes: node
// test-timeout: 400
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { assertEquals } from "../assert.ts";
import { projectRoot, runCommand, skipIf, succeeded, tempFolder } from "../helpers/mod.ts";
import { Project, RUNTIMES } from "./project.ts";
import { toolSet } from "./tools.ts";

const needsGit = skipIf(!existsSync(join(projectRoot, ".git")), "this is not a git checkout");

async function git(cwd: string, ...args: string[]): Promise<string> {
  return succeeded(await runCommand(["git", ...args], { cwd }));
}

/** A repository of the working tree as it is now, committed or not. */
async function snapshot(): Promise<string> {
  const folder = join(tempFolder().path, "sendable.git");
  const files = await git(projectRoot, "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const path of files.split("\0").filter((path) => path && existsSync(join(projectRoot, path)))) {
    cpSync(join(projectRoot, path), join(folder, path));
  }
  await git(folder, "init", "--quiet");
  await git(folder, "add", "--all");
  await git(folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "Snapshot");
  return `git+${pathToFileURL(folder)}`;
}

function emptyProject(): Project {
  return new Project("bank").write({ "package.json": '{ "type": "module" }' });
}

async function assertInstalls(command: (url: string) => string[], project: Project): Promise<void> {
  const env = { npm_config_local_prefix: undefined, INIT_CWD: undefined, npm_config_prefer_offline: "true" };
  succeeded(await runCommand(command(await snapshot()), { cwd: project.path, env, timeout: 280_000 }));
  for (const runtime of RUNTIMES) {
    assertEquals(succeeded(await project.start(runtime, "main.js")), "3000 true", runtime);
  }
}

// Each install builds the package from nothing, so the two versions of Node share the work. npm 12 needs the newer one.
if (parseInt(process.versions.node) >= 24) {
  test("the newest npm installs from a git URL, building as it does", needsGit, async () => {
    const npm = [process.execPath, join(await toolSet("package_managers"), "npm/bin/npm-cli.js")];
    await assertInstalls((url) => [...npm, "install", "--allow-git=all", url], await emptyProject().compile());
  });
} else {
  test("pnpm installs from a git URL, building as it does", needsGit, async () => {
    const pnpm = [process.execPath, join(await toolSet("package_managers"), "pnpm/bin/pnpm.mjs")];
    const project = await emptyProject().compile();
    const settings = [`--store-dir=${project.at(".store")}`, "--config.update-notifier=false"];
    await assertInstalls((url) => [...pnpm, "add", ...settings, `--allow-build=sendable@${url}`, url], project);
  });

  test("Bun installs from a git URL, and runs the source", needsGit, async () => {
    const project = emptyProject();
    succeeded(await project.run("bun", ["add", await snapshot()], { timeout: 200_000 }));
    assertEquals(succeeded(await project.start("bun", "main.ts")), "3000 true");
  });
}
