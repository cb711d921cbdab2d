import { test } from "node:test";
import type { Redis } from "ioredis";
import { connect, serve } from "../../bullmq.ts";
import { assert, assertEquals, assertLess, assertRejects } from "../assert.ts";
import { until } from "../helpers/mod.ts";
import { closing } from "./fixtures/closing.ts";
import { inspect, startRedis, withRedis } from "./fixtures/redis.ts";
import { startBusyClient, startServer } from "./fixtures/retention.ts";
import { echo, raise } from "./fixtures/tasks.ts";

const LEASES = "bull:q:client:*";

async function runQueuedJobs(url: string, raw: Redis) {
  await using _server = startServer(url);
  await until(async () => await raw.exists("bull:q:prioritized", "bull:q:active") === 0);
}

/** Makes it look as if every job had finished two hours ago, and no lease had been renewed since. */
async function letHoursPass(raw: Redis) {
  for (const id of await raw.zrange("bull:q:completed", "0", "-1")) await raw.zincrby("bull:q:completed", -7.2e6, id);
  for (const key of await raw.keys(LEASES)) await raw.del(key);
  await raw.del("bull:q:events");
}

/** Starts a server, which reaps at once, and waits until it has reached a job that is planted last in its way. */
async function reap(url: string, raw: Redis) {
  await raw.zadd("bull:q:failed", 1, `${crypto.randomUUID()}-1`);
  await using _server = startServer(url);
  await until(async () => await raw.exists("bull:q:failed") === 0);
}

test("a client that is busy for hours keeps its results, and a dead one's expire", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  await using busy = await startBusyClient(redis.url, 30);
  await runQueuedJobs(redis.url, raw);
  await using dead = await startBusyClient(redis.url, 20);
  await runQueuedJobs(redis.url, raw);
  await dead.kill();
  await until(async () => String(await raw.client("LIST")).match(/name=sendable:/g)?.length === 1);
  await reap(redis.url, raw);
  assertEquals(await raw.zcard("bull:q:completed"), 50);

  await letHoursPass(raw);
  await raw.zadd("bull:q:completed", 1, "added-by-another-program");
  await raw.xadd("bull:q:events", "1-1", "event", "completed", "jobId", "gone", "returnvalue", "1");
  await reap(redis.url, raw);
  assertEquals([await raw.zcard("bull:q:completed"), (await raw.keys("bull:q:????????-*")).length], [31, 30]);
  assertEquals(await raw.xrange("bull:q:events", "-", "2"), []);
  await busy.expectAllResults();
});

test("where CLIENT LIST is refused, a client's lease keeps its results", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  await raw.acl("SETUSER", "default", "-client|list");
  await using _client = await startBusyClient(redis.url, 3);
  await runQueuedJobs(redis.url, raw);
  const [lease] = await raw.keys(LEASES);
  assert(await raw.pttl(lease) > 3_000_000);
  await letHoursPass(raw);
  await raw.set(lease, 1);
  await reap(redis.url, raw);
  assertEquals(await raw.zcard("bull:q:completed"), 3);
  await raw.del(lease);
  await reap(redis.url, raw);
  assertEquals(await raw.zcard("bull:q:completed"), 0);
});

test("a client names its connection again after it has dropped", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  await using _server = startServer(redis.url);
  await using remote = closing(connect({ queue: "q", connection: redis.url }));
  const namedId = async () => /^id=(\d+) .*name=sendable:/m.exec(String(await raw.client("LIST")))?.[1];
  await remote.run(echo, 1);
  await raw.client("KILL", "ID", (await namedId())!);
  await until(async () => await remote.run(echo, 1) && await namedId());
});

test("results and errors leave Redis once they are read", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  const address = { queue: "q", connection: redis.url };
  await using _server = closing(serve({ ...address, tasks: { echo, raise } }));
  await using remote = closing(connect(address));
  const large = "x".repeat(2 ** 18);
  await remote.map(echo, [large, large, "small"]);
  await assertRejects(() => remote.run(raise, large));
  await until(async () => !JSON.stringify(await raw.xrange("bull:q:events", "-", "+")).includes("sendable:1:"));
  assertEquals(await raw.keys("bull:q:????????-*"), []);
  assertLess((await raw.memory("USAGE", "bull:q:events", "SAMPLES", 0))!, 50_000);
});
