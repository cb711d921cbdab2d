// test-tier: full
// The client is this runtime, and the servers are processes of the other two.
// deno-lint-ignore-file no-explicit-any
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { connect } from "../../bullmq.ts";
import { toPlain } from "../../mod.ts";
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertNotEquals,
  assertRejects,
  assertStringIncludes,
} from "../assert.ts";
import {
  binaryOf,
  outputOf,
  projectRoot,
  type Runtime,
  runtime,
  sourcePath,
  tempFolder,
  until,
} from "../helpers/mod.ts";
import { freePort, kill, printed, startRedis, withRedis } from "./fixtures/redis.ts";
import { orderSample, plainSample } from "./fixtures/samples.ts";
import { echo, hold, Order, OutOfStock, raise, taxOn } from "./fixtures/tasks.ts";

const others = (["deno", "bun", "node"] as const).filter((name) => name !== runtime);
const source = sourcePath("./fixtures/server.ts", import.meta.url);

/** Node 20 runs no TypeScript, so its server is compiled: which also puts the tasks at another path than the client's. */
async function compiledForNode(): Promise<string> {
  const outdir = join(projectRoot, ".build", `bullmq-server-for-${runtime}`);
  const output = { outdir, outExtension: { ".js": ".mjs" }, format: "esm", splitting: true } as const;
  const entryPoints = [source, sourcePath("./fixtures/tasks.ts", import.meta.url)];
  await build({ entryPoints, bundle: true, packages: "external", platform: "node", target: "node20", ...output });
  return join(outdir, "server.mjs");
}

async function startServer(name: Runtime, url: string, queue: string) {
  const file = name === "node" ? await compiledForNode() : source;
  const flags = name === "deno" ? ["run", "--quiet", "--allow-all"] : [];
  const child = spawn(binaryOf(name), [...flags, file, url, queue], { stdio: ["pipe", "pipe", "inherit"] });
  await printed(child, "serving");
  return { child, [Symbol.asyncDispose]: () => kill(child) };
}

function client(url: string, queue: string) {
  const remote = connect({ queue, connection: url, connectionTimeout: 30_000 });
  return { ...remote, [Symbol.asyncDispose]: remote.close };
}

for (const name of others) {
  test(`a server on ${name} reads and writes the same format, and exits when closed`, withRedis, async () => {
    await using redis = await startRedis();
    await using server = await startServer(name, redis.url, name);
    await using remote = client(redis.url, name);
    assertEquals(await remote.run(echo, plainSample()), plainSample());
    assertEquals(await remote.run(taxOn, orderSample()), [125, -1]);
    const copy = await remote.run(echo, orderSample());
    assertInstanceOf(copy, Order);
    assertEquals(toPlain(copy), toPlain(orderSample()));
    await assertRejects(() => remote.run(raise, new OutOfStock("none left")), OutOfStock, "none left");
    server.child.stdin.end();
    assertEquals((await once(server.child, "exit"))[0], 0);
  });
}

test("the job of a server that is killed goes to another", withRedis, async () => {
  await using redis = await startRedis();
  await using doomed = await startServer(others[0], redis.url, "kill");
  await using remote = client(redis.url, "kill");
  using folder = tempFolder();
  const [started, gate] = ["started", "gate"].map((name) => join(folder.path, name));
  const result = remote.run(hold, started, gate);
  await until(() => existsSync(started) && readFileSync(started, "utf8") !== "");
  await kill(doomed.child);
  writeFileSync(gate, "");
  await using _heir = await startServer(others[1], redis.url, "kill");
  assertNotEquals(await result, Number.parseInt(readFileSync(started, "utf8")));
});

test("every job survives a crash of a persistent Redis", withRedis, async () => {
  await using redis = await startRedis({ persistent: true });
  await using _server = await startServer(others[1], redis.url, "restart");
  await using remote = client(redis.url, "restart");
  using folder = tempFolder();
  const [started, gate] = ["started", "gate"].map((name) => join(folder.path, name));
  const items = Array.from({ length: 40 }, (_, i) => i);
  const running = remote.map(hold, items.map(() => started), gate);
  await until(() => existsSync(started));
  await redis.crash();
  writeFileSync(gate, "");
  const sentMeanwhile = remote.map(echo, items);
  await redis.start();
  assertEquals([(await running).length, await sentMeanwhile], [items.length, items]);
});

test("a job that Redis has forgotten rejects, and the client goes on", withRedis, async () => {
  await using redis = await startRedis();
  await using remote = client(redis.url, "forget");
  using folder = tempFolder();
  const [started, gate] = ["started", "gate"].map((name) => join(folder.path, name));
  await using _server = await startServer(others[0], redis.url, "forget");
  const lost = assertRejects(() => remote.run(hold, started, gate));
  await until(() => existsSync(started));
  await redis.crash();
  await redis.start();
  assertEquals((await lost as any).code, "ERR_JOB_LOST");
  writeFileSync(gate, "");
  assertEquals(await remote.run(echo, 1), 1);
});

test("pending calls reject when Redis goes away for good", withRedis, async () => {
  await using redis = await startRedis();
  const remote = connect({ queue: "gone", connection: redis.connection, connectionTimeout: 1000 });
  const outcome = assertRejects(() => remote.run(echo, 1), Error, `Redis at 127.0.0.1:${redis.connection.port}`);
  await assertRejects(() => remote.with({ timeout: 1500 }).run(echo, 2), Error, "timed out");
  await redis.crash();
  await outcome;
  await remote.close();
});

test(
  "with Redis unreachable, run names the address, and close still ends the process",
  { timeout: 60_000 },
  async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const program = new URL("./fixtures/unreachable.ts", import.meta.url);
    const output = await outputOf(program, { args: [`redis://user:hunter2@${address}`] });
    assertStringIncludes(output, `ERR_REDIS_UNAVAILABLE Redis at ${address} has not answered`);
    assert(!output.includes("hunter2"));
  },
);

test("a server that is closed long after Redis has gone still exits", withRedis, async () => {
  await using redis = await startRedis();
  await using server = await startServer(others[0], redis.url, "gone");
  await using remote = client(redis.url, "gone");
  await remote.run(echo, 1);
  await redis.crash();
  // BullMQ begins to reconnect by itself once its five-second wait for a job is overdue.
  await new Promise((resolve) => setTimeout(resolve, 7000));
  server.child.stdin.end();
  assertEquals((await once(server.child, "exit", { signal: AbortSignal.timeout(15_000) }))[0], 0);
});
