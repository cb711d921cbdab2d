// test-runtimes: node
// test-timeout: 300
import { join } from "node:path";
import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { binaryOf, projectRoot, runCommand, sourcePath } from "../helpers/mod.ts";
import { Project } from "../packaging/project.ts";
import { copyFileSync } from "node:fs";

const fixture = sourcePath("./fixtures/api.ts", import.meta.url);

test("the types hold under Deno's checker, from the source", async () => {
  const { code, stderr } = await runCommand([binaryOf("deno"), "check", fixture], { timeout: 120_000 });
  assertEquals(code, 0, stderr);
});

test("the types hold under tsc, from the installed package, whose declarations are checked too", async () => {
  const project = await new Project().install("@types/node");
  copyFileSync(fixture, project.at("api.ts"));
  const tsc = join(projectRoot, "node_modules/typescript/lib/tsc.js");
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "--lib", "es2023"];
  const { code, stdout } = await project.run("node", [tsc, ...flags, "api.ts"], { timeout: 120_000 });
  assertEquals([code, stdout], [0, ""]);
});
