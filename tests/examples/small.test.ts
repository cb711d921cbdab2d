import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assertEquals, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { outputOf, runProgram, tempFolder } from "../helpers/mod.ts";

test("the mandelbrot example paints every row", async () => {
  using folder = tempFolder();
  await outputOf(new URL("../../examples/mandelbrot/main.ts", import.meta.url), { cwd: folder.path });
  const header = "P5 1200 1200 255\n";
  const pixels = readFileSync(join(folder.path, "mandelbrot.pgm")).subarray(header.length);
  assertEquals(pixels.length, 1200 * 1200);
  // The left edge escapes in one step, and the origin never does.
  assertEquals(new Set(pixels.filter((_, i) => i % 1200 === 0)), new Set([254]));
  assertEquals(pixels[600 * 1200 + 900], 0);
});

const pipeline = new URL("../../examples/pipeline/main.ts", import.meta.url);

test("the pipeline example loses no word", async () => {
  using folder = tempFolder({ "text.txt": "Über the hill, the dog\n".repeat(3000) });
  const output = await outputOf(pipeline, { args: ["text.txt"], cwd: folder.path });
  assertEquals(output, "6000 the\n3000 dog\n3000 hill\n3000 über");
});

test("the pipeline example fails on a missing file, and does not hang", async () => {
  const { code, stderr } = await runProgram(pipeline, { args: ["no such file"] });
  assertNotEquals(code, 0);
  assertStringIncludes(stderr, "ENOENT");
});
