import { test } from "node:test";
import { worker } from "../../../mod.ts";
import { assertEquals } from "../../assert.ts";
import { startObedient, watch } from "./fixtures/host.ts";
import { Late } from "./fixtures/stuck_model.ts";

async function endStuckScript(name, waitsForStart) {
  const script = new URL("./fixtures/stuck.ts", import.meta.url);
  const { thread, next, unread, end } = watch(new worker.ThreadWorker(script, { name }));
  thread.postMessage("queued");
  if (waitsForStart) unread.unshift(await next());
  return [await end(), ...unread];
}

async function endStuckImport() {
  const { tell, unread, end } = startObedient();
  for (const value of [1, 2, 3]) tell("echo", new Late({ value }));
  return [await end(), ...unread.map((late) => late.value)];
}

// One test, so that the workers wait out their grace together.
test("terminate ends a worker that is stuck in a top-level await", { timeout: 30_000 }, async () => {
  const outcomes = await Promise.all([
    endStuckScript("idle", false),
    endStuckScript("ticking", true),
    endStuckScript("receiving", true),
    endStuckScript("listening", true),
    endStuckImport(),
  ]);
  assertEquals(outcomes, [[0, "started"], [0, "started"], [0, "started"], [0, "started", "queued"], [0, 1, 2, 3]]);
});
