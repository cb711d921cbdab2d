// deno-lint-ignore-file no-explicit-any
import { Buffer } from "node:buffer";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Queue } from "bullmq";
import { connect, serve, type ServeOptions } from "../../bullmq.ts";
import { Channel, isFrozen, Mutex, Sendable, toPlain } from "../../mod.ts";
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "../assert.ts";
import { tempFolder, until } from "../helpers/mod.ts";
import { startRedis, withRedis } from "./fixtures/redis.ts";
import { orderSample, plainSample, unserved } from "./fixtures/samples.ts";
import * as tasks from "./fixtures/tasks.ts";

const { add, echo, failUntil, hold, makeLock, note, Order, OutOfStock, raise, taxOn, visit } = tasks;
const reasonOf = (promise: Promise<unknown>): Promise<any> => assertRejects(() => promise);

async function setUp({ serves = true, concurrency = 4 } = {}) {
  const redis = await startRedis();
  const folder = tempFolder();
  const address = { queue: "test", connection: redis.connection };
  const remote = connect(address);
  const raw = new Queue(address.queue, address);
  const servers: { close(): Promise<void> }[] = [];
  const startServer = () => servers[servers.push(serve({ ...address, tasks: tasks as any, concurrency })) - 1];
  if (serves) startServer();
  return {
    remote,
    raw,
    startServer,
    file: (name: string) => join(folder.path, name),
    async untilJobs(count: number) {
      const total = async () => Object.values(await raw.getJobCounts()).reduce((a, b) => a + b);
      while (await total() !== count) await new Promise((resolve) => setTimeout(resolve, 10));
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([remote, raw, ...servers].map((each) => each.close()));
      await redis[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}

test("run and map give results, on one heap, and leave no job behind", withRedis, async () => {
  await using it = await setUp();
  const items = Array.from({ length: 500 }, (_, i) => i);
  assertEquals(await it.remote.map(add, items, 10), items.map((i) => i + 10));
  assertEquals(await it.remote.map(add, [], 10), []);
  assertEquals(await it.remote.run(echo, plainSample()), plainSample());
  assertEquals((await Promise.all([1, 2, 3].map(() => it.remote.run(visit)))).sort(), [1, 2, 3]);
  await reasonOf(it.remote.run(add, -1, 0));
  await it.remote.close();
  const [, keys] = await (await it.raw.getBackend().client).scan(0, { COUNT: 10_000 });
  assertEquals(keys.filter((key) => /-\d+|completed|failed/.test(key)), []);
});

test("a Sendable arrives as a copy of its class", withRedis, async () => {
  await using it = await setUp();
  const order = orderSample();
  assertEquals([await it.remote.run(taxOn, order), order.total], [[125, -1], 100]);
  const copy = await it.remote.run(echo, order);
  assertInstanceOf(copy, Order);
  assertEquals(toPlain(copy), toPlain(order));
  const [map, bytes, tail, data] = [...copy.lines] as any[];
  tail[0] = 9;
  assertEquals([copy !== order, map.get("order") === copy, bytes[2], isFrozen(data)], [true, true, 9, true]);
});

test("errors arrive whole, whatever BullMQ makes of their names", withRedis, async () => {
  await using it = await setUp();
  const sent = Object.assign(new OutOfStock("none\nleft", { cause: new TypeError("why") }), { sku: "a1" });
  const error = await reasonOf(it.remote.run(raise, sent));
  assertEquals([error instanceof OutOfStock, error.cause instanceof TypeError], [true, true]);
  assertEquals([error.name, error.message, error.sku], ["OutOfStock", "none\nleft", "a1"]);
  const special = Object.assign(new Error("bullmq:rateLimitExceeded"), { name: "DelayedError" });
  assertEquals((await reasonOf(it.remote.run(raise, special))).name, "DelayedError");
  assertEquals(await it.remote.run(raise, null).then(() => "resolved", (thrown) => thrown), null);
});

test("what cannot leave the process is refused with its path, and nothing is submitted", withRedis, async () => {
  await using it = await setUp({ serves: false });
  const locked = new Order();
  locked.lines.push(1, new Mutex());
  const cases: [unknown, string][] = [
    [locked, "argument 1.lines[1]: Mutex objects work only within one process"],
    [{ pipe: new Channel(1) }, "argument 1.pipe: Channel"],
    [[echo], "argument 1[0]: a function cannot go"],
    [new Uint8Array(new SharedArrayBuffer(1)), "machines share no memory"],
    [new Blob([]), "Blob objects"],
    [new (class Secret extends Sendable({}) {})(), "expose(import.meta, { Secret })"],
    [new Uint8Array(2 ** 24), "at most 16777216 bytes"],
  ];
  for (const [value, text] of cases) {
    assertStringIncludes((await reasonOf(it.remote.map(echo, [1, value]))).message, text);
  }
  assertEquals((await reasonOf(it.remote.run(() => {}))).code, "ERR_NOT_EXPOSED");
  assertEquals(await it.raw.count(), 0);
  it.startServer();
  assertStringIncludes((await reasonOf(it.remote.run(makeLock))).message, "result.lock: Mutex");
  assertEquals((await reasonOf(it.remote.run(unserved))).code, "ERR_UNKNOWN_TASK");
});

test("a malformed job fails alone, once, and says why", withRedis, async () => {
  await using it = await setUp({ serves: false });
  const bytes = (...values: (number | string)[]) => ({
    arguments: `sendable:1:${
      Buffer.concat(values.map((v) => Buffer.from((typeof v === "string" ? v : [v]) as string))).toString("base64")
    }`,
  });
  const copyOf = (kind: string) => bytes(16, 1, 0, 0, 0, 27, 0x40 + kind.length, kind, 0, 2, 28);
  const cases: [string, unknown, string][] = [
    ["echo", { arguments: "sendable:2:AAAA" }, "format version 2"],
    ["echo", { arguments: 5 }, "sendable did not write it"],
    ["echo", null, "sendable did not write it"],
    ["echo", bytes(16, 9, 0, 0, 0), "ends too soon"],
    ["echo", bytes(0x81), "not a list of arguments"],
    ["echo", bytes(16, 1, 0, 0, 0, 10, 0, 0, 0, 0), "another process"],
    ["echo", copyOf('["Mutex","Mutex",[]]'), "Cannot make a copy of Mutex"],
    ["echo", copyOf('["Order",null,["other"]]'), "Declare the same fields"],
    ["echo", copyOf('["SendableUint8Array","SendableUint8Array",[]]'), "has no bytes"],
    ["constructor", bytes(16, 0, 0, 0, 0), "not among this server's tasks"],
    ["Order", bytes(16, 0, 0, 0, 0), "not among this server's tasks"],
    ["echo", "to be made no JSON", "sendable did not write it"],
  ];
  const jobs = await it.raw.addBulk(cases.map(([name, data]) => ({ name, data, opts: { attempts: 3 } })));
  const client = await it.raw.getBackend().client;
  await client.hset(it.raw.toKey(jobs.at(-1)!.id!), { data: "{" });
  it.startServer();
  assertEquals(await it.remote.run(add, 1, 2), 3);
  while (await it.raw.getFailedCount() < cases.length) await new Promise((resolve) => setTimeout(resolve, 10));
  for (const [i, job] of jobs.entries()) {
    const stored = await client.hgetall(it.raw.toKey(job.id!));
    assertStringIncludes(stored.failedReason, cases[i][2]);
    assertEquals(stored.atm, "1");
  }
});

test("attempts and priorities are BullMQ's", withRedis, async () => {
  await using it = await setUp({ serves: false, concurrency: 1 });
  const priorities = ["idle", "low", undefined, "high"] as const;
  const turns = priorities.map((priority) => it.remote.with({ priority }).run(note, it.file("order"), ""));
  await it.untilJobs(4);
  it.startServer();
  assertEquals(await Promise.all(turns), [4, 3, 2, 1]);
  assertEquals(await it.remote.with({ attempts: 3 }).run(failUntil, it.file("a"), 3), 3);
  assertEquals((await reasonOf(it.remote.with({ attempts: 2 }).run(failUntil, it.file("b"), 3))).message, "not yet");
});

test("a signal, a timeout, a failure in map and close each withdraw waiting jobs", withRedis, async () => {
  await using it = await setUp({ serves: false });
  const controller = new AbortController();
  const aborted = reasonOf(it.remote.with({ signal: controller.signal }).map(add, [1, 2], 3));
  await it.untilJobs(2);
  controller.abort(new Error("enough"));
  assertEquals((await aborted).message, "enough");
  assertEquals((await reasonOf(it.remote.with({ signal: controller.signal }).run(add, 1, 2))).message, "enough");
  assertEquals((await reasonOf(it.remote.with({ timeout: 30 }).run(add, 1, 2))).code, "ERR_TIMEOUT");
  await it.untilJobs(0);
  const server = it.startServer();
  assertEquals((await reasonOf(it.remote.map(add, [-1, ...new Array(2000).fill(1)], 0))).message, "negative -1");
  await it.untilJobs(0);
  await server.close();
  const orphan = reasonOf(it.remote.run(add, 1, 2));
  await it.untilJobs(1);
  await it.remote.close();
  assertEquals([(await orphan).code, await it.raw.count()], ["ERR_CLIENT_CLOSED", 0]);
  assertEquals((await reasonOf(it.remote.run(add, 1, 2))).code, "ERR_CLIENT_CLOSED");
});

test("a running task hears of its cancellation, and is not tried again", withRedis, async () => {
  await using it = await setUp();
  const controller = new AbortController();
  const started = it.file("started");
  const call = reasonOf(it.remote.with({ signal: controller.signal, attempts: 3 }).run(hold, started, it.file("gate")));
  await until(() => existsSync(started));
  controller.abort();
  assertEquals((await call).name, "AbortError");
  await until(() => readFileSync(started, "utf8").includes("aborted"));
  await it.untilJobs(0);
  assertEquals(readFileSync(started, "utf8").trim().split("\n").length, 2);
});

test("a server's close finishes the job that it has, and takes no other", withRedis, async () => {
  await using it = await setUp({ serves: false, concurrency: 1 });
  const server = it.startServer();
  const first = it.remote.run(hold, it.file("started"), it.file("gate"));
  await until(() => existsSync(it.file("started")));
  const second = it.remote.run(note, it.file("second"), "");
  await it.untilJobs(2);
  const closed = server.close();
  writeFileSync(it.file("gate"), "");
  await Promise.all([closed, first]);
  assert(!existsSync(it.file("second")));
  it.startServer();
  assertEquals(await second, 1);
});

test("wrong options throw before anything connects", () => {
  const good = { queue: "q", connection: "redis://127.0.0.1:1", tasks: { echo } };
  const cases: [Partial<Record<keyof ServeOptions, unknown>>, string][] = [
    [{ queue: "a:b" }, "as queue"],
    [{ connection: undefined }, "as connection"],
    [{ tasks: undefined }, "as tasks"],
    [{ tasks: { stray() {} } }, "tasks.stray"],
    [{ concurrency: 0 }, "as concurrency"],
  ];
  for (const [change, text] of cases) assertThrows(() => serve({ ...good, ...change } as any), Error, text);
  assertThrows(() => connect(undefined as any), TypeError, "as queue");
  assertThrows(() => connect({ ...good, connectionTimeout: -1 }), RangeError, "connectionTimeout");
});
