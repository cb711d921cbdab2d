import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { assertEquals } from "../assert.ts";
import { outputOf, runtime } from "../helpers/mod.ts";

const program = new URL("./fixtures/output.ts", import.meta.url);

function linesOf(who: string, count: number, tail = ` ${"x".repeat(100)}`): string[] {
  return Array.from({ length: count }, (_, index) => `${who} ${index}${tail}`);
}

/** The lines of a scene's output, read so slowly that the pipe fills. */
async function readSlowly(scene: string): Promise<string[]> {
  const flags =
    { deno: ["run", "--allow-all", "--quiet"], bun: ["--config=scripts/lib/no_preload.toml"], node: [] }[runtime];
  const child = spawn(process.execPath, [...flags, fileURLToPath(program), scene], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const closed = once(child, "close");
  let text = "";
  for await (const chunk of child.stdout) {
    text += chunk;
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
  assertEquals((await closed)[0], 0);
  return text.trimEnd().split("\n");
}

function assertSameLines(actual: string[], expected: string[]): void {
  const index = expected.findIndex((line, index) => actual[index] !== line);
  assertEquals([actual.length, actual[index]], [expected.length, expected[index]]);
}

test("a task's lines follow the host's whole, when the pipe is full", async () => {
  assertSameLines(await readSlowly("behindTheHost"), [...linesOf("host", 4000), ...linesOf("task", 4000)]);
});

test("no line is lost when the host exits with the pipe full", async () => {
  assertSameLines(await readSlowly("beforeExit"), linesOf("task", 4000));
});

test("no line is lost when the host exits with lines queued and the pipe empty", async () => {
  assertSameLines(await readSlowly("corked"), linesOf("task", 3));
});

test("a host that is blocked in runSync passes the output on", async () => {
  assertSameLines(await readSlowly("blocked"), [...linesOf("task", 4000), ...linesOf("host", 1)]);
});

test("output keeps its order across nested tasks, and an unfinished line comes before the result", async () => {
  assertEquals((await outputOf(program, { args: ["nested"] })).split("\n"), [
    "before",
    ...linesOf("inner", 1),
    "after, result",
  ]);
});

// Deno's threads, like its `console`, do not write through the host's streams.
if (runtime !== "deno") {
  test("lines that tasks write in pieces stay whole", async () => {
    const lines = (await outputOf(program, { args: ["pieces"] })).split("\n");
    for (const who of "abc") assertSameLines(lines.filter((line) => line.startsWith(who)), linesOf(who, 500, ""));
  });

  test("writing a number throws, as it does in the host", async () => {
    assertEquals(await outputOf(program, { args: ["number"] }), "TypeError");
  });

  test("output goes through whatever has replaced the host's process.stdout.write", async () => {
    assertEquals(await outputOf(program, { args: ["replaced"] }), "[log] task 0");
  });
}
