// test-tier: full
// Sixty-four threads take seconds to start, and Bun's are the cheapest.
// test-runtimes: bun
import { test } from "node:test";
import { BusinessError } from "../../../mod.ts";
import { assertEquals, assertThrows } from "../../assert.ts";
import { startObedient } from "./fixtures/host.ts";

test("the sixty-fifth worker is refused until another has ended", { timeout: 100_000 }, async () => {
  const workers = Array.from({ length: 64 }, () => startObedient());
  assertEquals(assertThrows(startObedient, BusinessError, "exceeds the maximum").code, 10200003);
  await workers.pop()!.end();
  workers.push(startObedient());
  assertEquals(new Set(await Promise.all(workers.map(({ end }) => end()))), new Set([0]));
});
