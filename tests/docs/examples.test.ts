// test-tier: full
// test-timeout: 300
// Runs each ```ts and ```ets block of the manual as a program. A block that starts with `// name.ts` is saved under that name, so
// that the page's other blocks can import it. A comment `// prints: text` must match a line of the output, in order.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { assert, assertGreater } from "../assert.ts";
import { outputOf, projectRoot, runtime, writeFiles } from "../helpers/mod.ts";

interface Block {
  name: string;
  code: string;
}

function blocksOf(page: string): Block[] {
  const text = readFileSync(join(projectRoot, page), "utf8");
  return [...text.matchAll(/^```e?ts\n([\s\S]*?)^```$/gm)].map(({ 1: code, index }) => ({
    name: code.match(/^\/\/ ([\w./-]+\.e?ts)\b/)?.[1] ?? `line_${text.slice(0, index).split("\n").length}.ts`,
    code,
  }));
}

async function forThisRuntime({ name, code }: Block): Promise<Block> {
  if (runtime !== "node" || name.endsWith(".ets")) return { name, code };
  const { transform } = await import("esbuild");
  const output = await transform(code, { loader: "ts", target: "node20", sourcefile: name });
  return { name: name.replace(/ts$/, "js"), code: output.code.replace(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"') };
}

function assertPrinted({ name, code }: Block, output: string): void {
  const lines = output.split("\n").map((line) => line.trim());
  let position = 0;
  for (const [, expected] of code.matchAll(/\/\/ prints: (.*)$/gm)) {
    position = lines.indexOf(expected.trim(), position) + 1;
    assert(position > 0, `${name} should print ${JSON.stringify(expected)}, but its output is:\n${output}`);
  }
}

// Inside the project, where "sendable" resolves to the source, or on Node to its mirror.
const scratch = join(projectRoot, ".build", runtime === "node" ? "node/.docs" : "docs");
const registerUrl = new URL("../../register.ts", import.meta.url);
const register = runtime === "bun" ? fileURLToPath(registerUrl) : registerUrl.href;
const pages = ["README.md", ...readdirSync(join(projectRoot, "docs")).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith(".md") && blocksOf(page).length > 0);

test("the README has a program", () => assertGreater(blocksOf("README.md").length, 0));

for (const page of pages) {
  test(`the examples of ${page} run and print what they say`, async () => {
    mkdirSync(scratch, { recursive: true });
    const cwd = mkdtempSync(join(scratch, "page-"));
    try {
      for (const block of blocksOf(page)) {
        const { name, code } = await forThisRuntime(block);
        writeFiles(cwd, { [name]: code });
        const compiler = name.endsWith(".ets") ? [runtime === "bun" ? "--preload" : "--import", register] : [];
        const flags = [...runtime === "deno" ? [`--config=${join(projectRoot, "deno.json")}`] : [], ...compiler];
        assertPrinted(block, await outputOf(join(cwd, name), { cwd, flags, timeout: 30_000 }));
      }
    } finally {
      rmSync(cwd, { recursive: true, force: true });
    }
  });
}
