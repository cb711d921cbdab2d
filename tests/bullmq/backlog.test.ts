// test-tier: full
import { test } from "node:test";
import { until } from "../helpers/mod.ts";
import { inspect, startRedis, withRedis } from "./fixtures/redis.ts";
import { startBusyClient, startServer } from "./fixtures/retention.ts";

test("a client that is busy while 10,500 of its jobs finish gets every result", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  await using client = await startBusyClient(redis.url, 10_500);
  await using _server = startServer(redis.url);
  await until(async () => await raw.exists("bull:q:prioritized", "bull:q:active") === 0, 80_000);
  await client.expectAllResults();
  await until(async () => await raw.exists("bull:q:completed") === 0);
});
