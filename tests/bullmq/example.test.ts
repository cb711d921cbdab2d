import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";
import { startRedis, withRedis } from "./fixtures/redis.ts";

test("the BullMQ example counts primes on a server", withRedis, async () => {
  await using redis = await startRedis();
  const output = await outputOf(new URL("../../examples/bullmq/main.ts", import.meta.url), { args: [redis.url] });
  assertEquals(output, "78498 primes below 1000000");
});
