// test-tier: full
// test-runtimes: node
// test-timeout: 400
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { assertEquals } from "../assert.ts";
import { projectRoot, runCommand, skipIf, succeeded, tempFolder } from "../helpers/mod.ts";
import { Project, RUNTIMES } from "./project.ts";
import { npm } from "./tools.ts";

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

test("npm installs from a git URL, building as it does", needsGit, async () => {
  const project = await emptyProject().compile();
  await npm(["install", await snapshot()], project.path);
  for (const runtime of RUNTIMES) {
    assertEquals(succeeded(await project.start(runtime, "main.js")), "3000 true", runtime);
  }
});

test("Bun installs from a git URL, and runs the source", needsGit, async () => {
  const project = emptyProject();
  succeeded(await project.run("bun", ["add", await snapshot()], { timeout: 200_000 }));
  assertEquals(succeeded(await project.start("bun", "main.ts")), "3000 true");
});
