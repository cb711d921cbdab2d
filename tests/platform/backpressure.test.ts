// A task's output when its reader, or the host that passes it on, does not keep up.
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { assertEquals } from "../assert.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";

const program = new URL("./fixtures/backpressure.ts", import.meta.url);
const throughHost = skipIf(runtime === "deno", "Deno's threads write for themselves");

function start(scene) {
  const flags = runtime === "bun" ? ["--config=scripts/lib/no_preload.toml"] : [];
  const child = spawn(process.execPath, [...flags, fileURLToPath(program), scene]);
  const outcome = { errors: "" };
  child.stderr.on("data", (text) => outcome.errors += text);
  return { child, outcome, closed: once(child, "close") };
}

test("a task waits for a reader that has stopped, and loses nothing", throughHost, async () => {
  const { child, outcome, closed } = start("unread");
  let size = 0, errorsMeanwhile;
  for await (const chunk of child.stdout) {
    if (size === 0) errorsMeanwhile = await sleep(500).then(() => outcome.errors);
    size += chunk.length;
  }
  assertEquals([errorsMeanwhile, size, (await closed)[0], outcome.errors], ["", 300 * 2 ** 16, 0, "done\n"]);
});

test("a task does not wait for ever for a host that is blocked on it", throughHost, async () => {
  assertEquals((await outputOf(program, { args: ["blocked"] })).length, 48 * 2 ** 16 - 1);
});

test(
  "a task that prints to a closed pipe does not fail the process",
  skipIf(runtime !== "node", "Only Node pipes threads"),
  async () => {
    const { child, outcome, closed } = start("closed");
    await once(child.stdout.destroy(), "close");
    child.stdin.end();
    assertEquals([(await closed)[0], outcome.errors], [0, ""]);
  },
);
