// Rules of the source that no type checker knows.
// test-runtimes: deno
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assertEquals, assertGreater } from "../assert.ts";
import { projectRoot } from "../helpers/mod.ts";

const LAYERS = [
  ...["runtime", "heap", "objects", "sync", "collections", "transfer", "scheduler"].map((folder) => [folder]),
  ["parallel", "taskpool", "worker"],
  ["compiler", "arkts", "native", "bullmq"],
];

const layerOf = (folder) => LAYERS.findIndex((folders) => folders.includes(folder));
const files = LAYERS.flat().flatMap((folder) =>
  readdirSync(join(projectRoot, "src", folder)).filter((name) => name.endsWith(".ts")).map((name) => ({
    folder,
    path: `${folder}/${name}`,
    text: readFileSync(join(projectRoot, "src", folder, name), "utf8"),
  }))
);

test("layers import downwards only", () => {
  const imports = files.flatMap(({ folder, path, text }) =>
    [...text.matchAll(/(?:from|import) "\.\.\/(\w+)\//g)].map(([, target]) => ({ folder, path, target }))
  );
  assertGreater(imports.length, 100);
  assertEquals(imports.filter(({ folder, target }) => layerOf(target) > layerOf(folder)), []);
});

test("no finally ends a heap operation with a call, which a full stack can refuse", () => {
  const callsLeave = /finally \{[^}]*\bleave\(/;
  assertEquals(files.filter(({ text }) => callsLeave.test(text)).map(({ path }) => path), []);
});
