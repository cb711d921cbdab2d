// Redis outlives a deployment, so whatever release 0.1.0 stored there must open in every later one.
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Queue, Worker } from "bullmq";
import { connect, serve } from "../../bullmq.ts";
import { fromFailedReason, fromWire } from "../../src/bullmq/wire.ts";
import { assertEquals } from "../assert.ts";
import { sourcePath, until } from "../helpers/mod.ts";
import { outline } from "./fixtures/outline.ts";
import { startRedis, withRedis } from "./fixtures/redis.ts";
import { echo, raise } from "./fixtures/tasks.ts";
import { values } from "./fixtures/v1/values.ts";

interface Stored {
  id: string;
  /** The job's hash in Redis, and its score in the set of prioritized jobs. */
  hash: Record<string, string>;
  score: string;
  returnvalue: string;
  failedReason: string;
}

const stored: Record<string, Stored> = JSON.parse(
  readFileSync(sourcePath("./fixtures/v1/jobs.json", import.meta.url), "utf8"),
);

for (const [name, make] of Object.entries(values)) {
  test(`what 0.1.0 wrote opens as an argument, a result and an error: ${name}`, () => {
    const { hash, returnvalue, failedReason } = stored[name];
    assertEquals(outline(fromWire(JSON.parse(hash.data).arguments)), outline([make()]));
    assertEquals(outline(fromWire(JSON.parse(returnvalue))), outline(make()));
    assertEquals(outline(fromFailedReason(failedReason)), outline(make()));
  });
}

test("a view that 0.1.0 wrote still tracks the length of its buffer", () => {
  const { returnvalue } = stored["a resizable buffer"];
  const [buffer, tracking, fixed] = fromWire(JSON.parse(returnvalue)) as [ArrayBuffer, Uint8Array, Uint8Array];
  buffer.resize(8);
  assertEquals([tracking.length, fixed.length], [8, 2]);
});

test("shared views that 0.1.0 wrote still have one buffer", () => {
  const [bytes, tail] = fromWire(JSON.parse(stored["shared views of one buffer"].returnvalue)) as Uint8Array[];
  tail[0] = 9;
  assertEquals([...bytes], [1, 2, 9, 4]);
});

test("the jobs that 0.1.0 queued still run, and trim no other results", withRedis, async () => {
  await using redis = await startRedis();
  const address = { queue: "old", connection: redis.connection };
  const queue = new Queue(address.queue, address);
  // deno-lint-ignore no-explicit-any
  const client: any = await queue.getBackend().client;
  for (const { id, hash, score } of Object.values(stored)) {
    await client.hset(queue.toKey(id), hash);
    await client.zadd(queue.toKey("prioritized"), score, id);
  }
  await client.zadd(queue.toKey("completed"), 1, "unread");
  const server = serve({ ...address, tasks: { echo } });
  try {
    await until(async () => await client.exists(queue.toKey("prioritized"), queue.toKey("active")) === 0);
    assertEquals(await queue.getCompletedCount(), Object.keys(stored).length + 1);
    for (const [name, { id }] of Object.entries(stored)) {
      const job = (await queue.getJob(id))!;
      assertEquals(job.failedReason, undefined, name);
      assertEquals(outline(fromWire(job.returnvalue)), outline(values[name]()), name);
    }
  } finally {
    await Promise.all([server.close(), queue.close()]);
  }
});

test("a client reads the results and errors that a server of 0.1.0 stores", withRedis, async () => {
  await using redis = await startRedis();
  const address = { queue: "old", connection: redis.connection };
  // A plain worker plays that server: it answers each job with the stored text that the job's argument names.
  const worker = new Worker(address.queue, (job) => {
    const { returnvalue, failedReason } = stored[(fromWire(job.data.arguments) as string[])[0]];
    return job.name === "echo" ? Promise.resolve(JSON.parse(returnvalue)) : Promise.reject(new Error(failedReason));
  }, address);
  const remote = connect(address);
  try {
    for (const [name, make] of Object.entries(values)) {
      assertEquals(outline(await remote.run(echo, name)), outline(make()), name);
      assertEquals(await remote.run(raise, name).then(() => "resolved", outline), outline(make()), name);
    }
  } finally {
    await Promise.all([remote.close(), worker.close()]);
  }
});
