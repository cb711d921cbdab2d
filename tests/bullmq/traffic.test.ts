// What a client does when its connections are slow.
import { once } from "node:events";
import { type AddressInfo, connect as dial, createServer, type Socket } from "node:net";
import { test } from "node:test";
import { Queue } from "bullmq";
import { connect, serve } from "../../bullmq.ts";
import { assertEquals } from "../assert.ts";
import { until } from "../helpers/mod.ts";
import { closing } from "./fixtures/closing.ts";
import { inspect, startRedis, withRedis } from "./fixtures/redis.ts";
import { echo } from "./fixtures/tasks.ts";

/** A proxy to Redis that drops every blocking read of a stream, as a dead connection does. */
async function dropStreamReads(port: number) {
  const sockets: Socket[] = [];
  const proxy = createServer((client) => {
    const redis = dial(port, "127.0.0.1");
    for (const socket of [client, redis]) sockets.push(socket.on("error", () => {}));
    redis.pipe(client);
    client.on("data", (chunk) => /\bxread\b/i.test(String(chunk)) || redis.write(chunk));
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  return {
    url: `redis://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      proxy.close();
    },
  };
}

test("a result that polling found leaves the event stream, though the client closes at once", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  using proxy = await dropStreamReads(redis.connection.port);
  await using _server = closing(serve({ queue: "q", connection: redis.url, tasks: { echo } }));
  await using remote = closing(connect({ queue: "q", connection: proxy.url }));
  assertEquals(await remote.run(echo, "result"), "result");
  await remote.close();
  assertEquals(JSON.stringify(await raw.xrange("bull:q:events", "-", "+")).includes("sendable:1:"), false);
});

test("large jobs are added a few at a time, so that a slow link is not taken for silence", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  const { addBulk } = Queue.prototype;
  const counts: number[] = [];
  Queue.prototype.addBulk = function (jobs) {
    counts.push(jobs.length);
    return addBulk.call(this, jobs);
  };
  using _restore = { [Symbol.dispose]: () => Queue.prototype.addBulk = addBulk };
  await using remote = closing(connect({ queue: "q", connection: redis.url, connectionTimeout: 60_000 }));
  remote.map(echo, [2e6, 3e5, 3e5, 3e5, 3e5, 1, 1].map((size) => new Uint8Array(size))).catch(() => {});
  await until(async () => await raw.zcard("bull:q:prioritized") === 7);
  assertEquals(counts, [2, 4]);
});
