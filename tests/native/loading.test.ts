import assert from "node:assert";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { loadAddon } from "sendable/native";
import { buildAddon } from "../../scripts/lib/addon.mjs";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { outputOf, runProgram, runtime, skipIf, tempFolder } from "../helpers/mod.ts";
import { needsCompiler, otherPath, probePath } from "./addons.ts";

const loader = new URL("./fixtures/load.ts", import.meta.url);

function moduleIn(folder, path) {
  return { url: pathToFileURL(join(folder.path, path)).href };
}

test(
  "a bare name is found beside the module, then up to the project's root, then by the variable",
  needsCompiler,
  () => {
    const library = readFileSync(otherPath);
    const places = ["app/src", "app/src/build", "app/build/Release", "elsewhere", "."];
    const files = places.flatMap((place, rank) => places.slice(0, rank + 1).map((_, name) => `${place}/lib${name}.so`));
    const folder = tempFolder({
      "app/package.json": "{}",
      ...Object.fromEntries(files.map((file) => [file, library])),
    });
    const meta = moduleIn(folder, "app/src/main.ts");
    process.env.SENDABLE_LIBRARY_PATH = join(folder.path, "elsewhere");
    for (let rank = 0; rank < 4; rank++) {
      const expected = loadAddon(join(folder.path, places[rank], `lib${rank}.so`), meta);
      assertStrictEquals(loadAddon(`lib${rank}.so`, meta), expected);
      assertEquals(new expected.Cell().reveal(), 42);
    }
    assertThrows(() => loadAddon("lib4.so", meta), Error, "Cannot find the addon lib4.so");
    assert.notStrictEqual(loadAddon("../../lib0.so", meta).Cell, loadAddon("lib0.so", meta).Cell);
  },
);

test("a missing library is named, with the places that were tried", () => {
  const folder = tempFolder();
  const error = assertThrows(() => loadAddon("libabsent.so", moduleIn(folder, "main.ts")), Error, "libabsent.so");
  assertEquals(error.code, "ERR_ADDON_NOT_FOUND");
  assert.ok(error.message.includes(join(folder.path, "build", "libabsent.so")));
  assertEquals(assertThrows(() => loadAddon(1, import.meta), TypeError).code, "ERR_INVALID_ARG_TYPE");
  assertThrows(() => loadAddon("libabsent.so"), TypeError, "import.meta");
});

test("a file that is no library is named", () => {
  const folder = tempFolder({ "libtext.so": "not a library" });
  const path = join(folder.path, "libtext.so");
  const error = assertThrows(() => loadAddon("libtext.so", moduleIn(folder, "main.ts")), Error, path);
  assertEquals(error.code, "ERR_ADDON_NOT_LOADED");
});

test(
  "Deno without its flag is told which",
  skipIf(runtime !== "deno" || !probePath, "for Deno, with a compiler"),
  async () => {
    const output = await outputOf(loader, { args: [probePath], permissions: ["--allow-read", "--allow-env"] });
    assert.match(output, /^ERR_ADDON_NOT_LOADED .*libprobe\.so.*Run with --allow-ffi$/);
  },
);

test("what an addon throws while it loads is the cause of the error", needsCompiler, () => {
  const path = buildAddon("tests/native/fixtures/unwilling.c");
  const error = assertThrows(() => loadAddon(path, import.meta), Error, "libunwilling.so: Not today");
  assert.ok(error.cause instanceof RangeError);
});

const keepsErrors = skipIf(runtime === "deno" || !otherPath, "Deno drops errors from loading; needs a compiler");

test("an addon that is loaded by other means says how to load it", keepsErrors, async () => {
  assert.match(await outputOf(loader, { args: [otherPath, "directly"] }), /ERR_ADDON_NOT_LOADED .*loadAddon\(\)/);
});

test("hilog writes warnings and worse, or what the variable asks for", needsCompiler, async () => {
  const log = async (level) => (await runProgram(loader, { args: [probePath], env: { SENDABLE_HILOG: level } })).stderr;
  assertEquals(await Promise.all([undefined, "info", "off"].map(log)), [
    "E: load is 80%\n",
    "I: quiet\nE: load is 80%\n",
    "",
  ]);
});
