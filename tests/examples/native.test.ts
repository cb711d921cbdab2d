import assert from "node:assert";
import { dirname } from "node:path";
import { test } from "node:test";
import { buildAddon, whyNoAddons } from "../../scripts/lib/addon.mjs";
import { outputOf, skipIf, tempFolder } from "../helpers/mod.ts";

const reason = whyNoAddons();

test("the sketch estimates the distinct words of each file and of all", skipIf(reason, reason), async () => {
  const words = (from, to) => Array.from({ length: to - from }, (_, index) => `Word${from + index} the`).join(" ");
  const folder = tempFolder({ "a.txt": words(0, 100_000), "b.txt": words(60_000, 150_000), "c.txt": words(0, 99) });
  const output = await outputOf(new URL("../../examples/native/main.ts", import.meta.url), {
    args: ["a.txt", "b.txt", "c.txt"],
    cwd: folder.path,
    env: { SENDABLE_LIBRARY_PATH: dirname(buildAddon("examples/native/sketch.cpp")) },
  });
  const lines = output.split("\n");
  [100_001, 90_001, 100, 150_001].forEach((exact, line) => {
    assert.ok(Math.abs(parseInt(lines[line]) / exact - 1) < 0.03, output);
  });
});
