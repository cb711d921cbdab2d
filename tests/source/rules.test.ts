// Rules of the source that no type checker knows.
// test-runtimes: deno
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { test } from "node:test";
import { assertEquals, assertGreater } from "../assert.ts";
import { projectRoot } from "../helpers/mod.ts";

const LAYERS = [
  ...["platform", "heap", "objects", "sync", "collections", "convert", "codec", "channel", "scheduler", "parallel"]
    .map((folder) => [folder]),
  ["arkts", "compiler", "native", "bullmq", "vite", "inspect"],
];

const layerOf = (path) => LAYERS.findIndex((folders) => folders.includes(path.split("/")[0]));
const files = readdirSync(join(projectRoot, "src"), { recursive: true, encoding: "utf8" })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts") && path.includes("/"))
  .map((path) => ({ path, text: readFileSync(join(projectRoot, "src", path), "utf8") }));

test("every folder of the source belongs to a layer", () => {
  assertEquals(files.filter(({ path }) => layerOf(path) < 0).map(({ path }) => path), []);
});

test("layers import downwards only", () => {
  const imports = files.flatMap(({ path, text }) =>
    [...text.matchAll(/(?:from|import) "(\.[^"]+)"/g)].map(([, name]) => ({
      path,
      target: posix.join(path, "..", name),
    }))
  );
  assertGreater(imports.length, 100);
  assertEquals(imports.filter(({ path, target }) => layerOf(target) > layerOf(path)), []);
});

test("no finally ends a heap operation with a call, which a full stack can refuse", () => {
  const callsLeave = /finally \{[^}]*\bleave\(/;
  assertEquals(files.filter(({ text }) => callsLeave.test(text)).map(({ path }) => path), []);
});

test("the library never names the runtime's own test for the main thread, which a bundle's text is searched for", () => {
  assertEquals(files.filter(({ text }) => /\bisMainThread\b/.test(text)).map(({ path }) => path), []);
});
