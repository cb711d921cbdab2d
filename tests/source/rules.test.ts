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
const filesWith = (pattern) => files.filter(({ text }) => pattern.test(text)).map(({ path }) => path);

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
  assertEquals(filesWith(callsLeave), []);
});

test("the library never names the runtime's own test for the main thread, which a bundle's text is searched for", () => {
  assertEquals(filesWith(/\bisMainThread\b/), []);
});

test("no module is imported only for its effects, which would make the order of imports matter", () => {
  assertEquals(filesWith(/^import (?:\{\s*\} from )?"/m), []);
});

test("below the ArkTS layer, only the collections' table knows ArkTS's error codes", () => {
  const withCodes = filesWith(/(?<![\w.])(?:401|1\d\d00\d{3})\b/);
  assertEquals(withCodes.filter((path) => layerOf(path) < layerOf("arkts")), ["collections/codes.ts"]);
});
