// test-tier: full
// deno-lint-ignore-file no-explicit-any
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { Cluster, Redis } from "ioredis";
import { connect, serve } from "../../bullmq.ts";
import {
  assertEquals,
  assertGreater,
  assertLess,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "../assert.ts";
import { outputOf, sourcePath, tempFolder, until } from "../helpers/mod.ts";
import { closing } from "./fixtures/closing.ts";
import { freePort, inspect, startCluster, startRedis, withRedis } from "./fixtures/redis.ts";
import { add, echo, hold } from "./fixtures/tasks.ts";

const refusals: Record<
  string,
  { begin(raw: Redis): Promise<unknown>; end(raw: Redis): Promise<unknown>; fix: string }
> = {
  OOM: {
    begin: (raw) => raw.config("SET", "maxmemory", "1"),
    end: (raw) => raw.config("SET", "maxmemory", "0"),
    fix: "Raise its maxmemory",
  },
  READONLY: {
    // Its primary is itself, so that it connects to nothing else.
    begin: (raw) => raw.replicaof("127.0.0.1", raw.options.port!),
    end: (raw) => raw.replicaof("NO", "ONE"),
    fix: "connect to the primary",
  },
};

for (const [reply, { begin, end, fix }] of Object.entries(refusals)) {
  for (const when of ["from the start", "once it is idle"]) {
    // A full Redis lets an idle server go on waiting.
    if (reply === "OOM" && when !== "from the start") continue;
    test(`a server backs off while Redis answers ${reply} ${when}, and then recovers`, withRedis, async () => {
      await using redis = await startRedis();
      using raw = inspect(redis.url);
      const address = { queue: "q", connection: redis.url };
      const times: number[] = [];
      const onError = (error: Error) => error.message.includes(reply) && times.push(performance.now());
      if (when === "from the start") await begin(raw);
      await using _server = closing(serve({ ...address, tasks: { echo }, onError }));
      await using remote = closing(connect(address));
      if (when !== "from the start") {
        await until(async () => String(await raw.client("LIST")).includes("cmd=bzpopmin"));
        await begin(raw);
      }
      await assertRejects(() => remote.run(echo, 1), Error, fix);
      // Up to two of the errors come from the checks for stalled and abandoned jobs.
      await until(() => times.length >= (when === "from the start" ? 5 : 3));
      assertGreater(times.at(-1)! - times[0], 400);
      await end(raw);
      assertEquals(await remote.run(echo, 2), 2);
    });
  }
}

test("without ioredis, serve and connect throw at once, and the process exits", async () => {
  using folder = tempFolder();
  const outfile = join(folder.path, "main.mjs");
  const contents = `
    import { connect, serve } from "../../bullmq.ts";
    for (const start of [serve, connect]) {
      try { start({ queue: "q", connection: "redis://127.0.0.1:${await freePort()}", tasks: {} }); }
      catch (error) { console.log(error.code, error.message.includes("npm install ioredis")); }
    }`;
  await build({
    stdin: { contents, resolveDir: sourcePath(".", import.meta.url) },
    banner: {
      js: `import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);`,
    },
    // An absolute path keeps a runtime from finding the package elsewhere, or fetching it.
    alias: { ioredis: "/absent/ioredis" },
    external: ["/absent/ioredis"],
    ...{ outfile, bundle: true, platform: "node", format: "esm", target: "node20", logLevel: "error" },
  });
  assertEquals(await outputOf(pathToFileURL(outfile)), "ERR_NO_REDIS_CLIENT true\nERR_NO_REDIS_CLIENT true");
});

test("polling a long job moves a few bytes, whatever the size of its arguments", withRedis, async () => {
  await using redis = await startRedis();
  using raw = inspect(redis.url);
  using folder = tempFolder();
  const [started, gate] = ["started", "gate"].map((name) => join(folder.path, name));
  const address = { queue: "q", connection: redis.url };
  await using _server = closing(serve({ ...address, tasks: { hold } }));
  await using remote = closing(connect(address));
  const result = remote.run(hold as any, started, gate, new Uint8Array(2 ** 20));
  await until(() => existsSync(started));
  await raw.config("RESETSTAT");
  await new Promise((resolve) => setTimeout(resolve, 1600));
  const sent = Number(/total_net_output_bytes:(\d+)/.exec(await raw.info("stats"))![1]);
  writeFileSync(gate, "");
  await result;
  assertLess(sent, 10_000);
});

test("a client that the program made is left open, and one that BullMQ cannot use is refused", withRedis, async () => {
  await using redis = await startRedis();
  using connection = inspect(redis.url);
  {
    await using _server = closing(serve({ queue: "q", connection, tasks: { echo } }));
    await using remote = closing(connect({ queue: "q", connection }));
    assertEquals(await remote.run(echo, 1), 1);
  }
  await until(async () => String(await connection.client("LIST")).trim().split("\n").length === 1);
  const cases: [object, string][] = [
    [new Redis(redis.url, { lazyConnect: true }), "{ maxRetriesPerRequest: null }"],
    [{ ...redis.connection, keyPrefix: "app:" }, "pass it as prefix"],
  ];
  for (const [connection, fix] of cases) {
    assertThrows(() => connect({ queue: "q", connection }), TypeError, fix);
    assertThrows(() => serve({ queue: "q", connection, tasks: {} }), TypeError, fix);
  }
});

test("a Redis Cluster works by default, and what cannot work on one names the fix", withRedis, async () => {
  await using cluster = await startCluster();
  const connection = new Cluster([cluster.nodes[0].connection]);
  using _connection = { [Symbol.dispose]: () => connection.disconnect() };
  const errors: Error[] = [];
  const cases = [[{ queue: "q" }, "{bull}:q"], [{ queue: "{q}" }, "bull:{q}"], [
    { queue: "q", prefix: "{a}" },
    "{a}:q",
  ]] as const;
  for (const [names, keys] of cases) {
    const address = { ...names, connection, onError: (error: Error) => errors.push(error) };
    await connection.zadd(`${keys}:completed`, 1, `${crypto.randomUUID()}-1`);
    await using _server = closing(serve({ ...address, tasks: { add } }));
    await using remote = closing(connect(address));
    assertEquals(await remote.map(add, [1, 2, 3], 1), [2, 3, 4]);
    await assertRejects(() => remote.run(add, -1, 0), RangeError);
    await until(async () => await connection.exists(`${keys}:completed`, `${keys}:failed`) === 0);
  }
  assertEquals([errors, await connection.ping()], [[], "PONG"]);

  assertThrows(() => connect({ queue: "q", connection, prefix: "app" }), TypeError, "hash tag");
  assertThrows(() => serve({ queue: "q", connection, prefix: "{}", tasks: {} }), TypeError, "hash tag");
  await using ofOneNode = closing(connect({ queue: "q", connection: cluster.nodes[0].url }));
  assertStringIncludes((await assertRejects(() => ofOneNode.run(add, 1, 2), Error)).message, "pass an ioredis Cluster");
});
