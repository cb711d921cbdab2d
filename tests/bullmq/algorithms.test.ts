import { test } from "node:test";
import { Queue } from "bullmq";
import { connect, serve } from "../../bullmq.ts";
import { assertEquals, assertLess, assertRejects } from "../assert.ts";
import { tempFolder, until, writeFiles } from "../helpers/mod.ts";
import * as steps from "../parallel/fixtures/algorithms.ts";
import { AppError } from "../parallel/fixtures/tasks.ts";
import { startRedis, withRedis } from "./fixtures/redis.ts";
import { echo, failUntil, hold } from "./fixtures/tasks.ts";

const { add, addOrFail, collect, failAt, lists, repeat, scale, sum } = steps;
const range = (length) => Array.from({ length }, (_, n) => n);

async function setUp() {
  const redis = await startRedis();
  const address = { queue: "test", connection: redis.connection };
  const tasks = { add, addOrFail, collect, echo, failAt, failUntil, hold, repeat, scale };
  const [remote, raw] = [connect(address), new Queue(address.queue, address)];
  const server = serve({ ...address, tasks, concurrency: 4 });
  return {
    remote,
    unfinishedJobs: () => raw.getJobCountByTypes("active", "prioritized"),
    async [Symbol.asyncDispose]() {
      await Promise.all([remote, raw, server].map((each) => each.close()));
      await redis[Symbol.asyncDispose]();
    },
  };
}

async function toArray(stream, results = []) {
  for await (const result of stream) results.push(result);
  return results;
}

test("mapStream and reduce give through BullMQ what they give on one thread", withRedis, async () => {
  await using scene = await setUp();
  const { remote } = scene;
  const doubles = () => remote.mapStream(scale, range(1000), { factor: 2 });
  assertEquals(await toArray(doubles()), range(1000).map((n) => 2 * n));
  assertEquals(await remote.limit(2).reduce(add, doubles(), sum, 3), 6 * 499_500);
  assertEquals((await remote.reduce(collect, new Set(range(99)), lists)).sort((a, b) => a - b), range(99));
  assertEquals([await toArray(remote.mapStream(echo, [])), await remote.reduce(collect, [], lists)], [[], []]);
});

test("their errors arrive whole, after the results before them, and attempts retry an item", withRedis, async () => {
  await using scene = await setUp();
  using folder = tempFolder();
  const limited = scene.remote.limit(2);
  let results = [];
  const error = await assertRejects(() => toArray(limited.mapStream(failAt, range(999), 501), results), AppError);
  assertEquals([error.message, error.cause.name, results], ["bad 501", "RangeError", range(501)]);
  results = [];
  await assertRejects(
    () => toArray(limited.mapStream(echo, [...range(99), { f() {} }]), results),
    Error,
    "items[99].f",
  );
  assertEquals(results, range(99));
  await assertRejects(() => limited.reduce(addOrFail, range(999), sum, 501), AppError, "bad 501");
  await assertRejects(() => limited.mapStream(repeat, [1], 2 ** 24).next(), Error, "Cannot send result:");
  assertEquals(await toArray(limited.with({ attempts: 3 }).mapStream(failUntil, [`${folder.path}/tries`], 3)), [3]);
});

test("a limit keeps jobs out of Redis, and a cancelled call takes its own away", withRedis, async () => {
  await using scene = await setUp();
  using folder = tempFolder();
  const [started, gate] = [`${folder.path}/started`, `${folder.path}/gate`];
  const limited = scene.remote.limit(2);
  const controller = new AbortController();
  const stream = limited.with({ signal: controller.signal }).mapStream(hold, new Array(9).fill(started), gate).next();
  await until(async () => await scene.unfinishedJobs() >= 2);
  assertEquals((await assertRejects(() => limited.with({ timeout: 50 }).run(echo, 1))).code, "ERR_TIMEOUT");
  assertLess(await scene.unfinishedJobs(), 3);
  controller.abort(new Error("enough"));
  await assertRejects(() => stream, Error, "enough");
  await until(async () => await scene.unfinishedJobs() === 0);
  writeFiles(folder.path, { gate: "" });
  assertEquals(await limited.limit(1).map(echo, range(5)), range(5));
});

test("closing a client rejects the calls that wait under its limit", withRedis, async () => {
  await using scene = await setUp();
  const limited = scene.remote.limit(1);
  const outcomes = Promise.allSettled(range(20_000).map((n) => limited.run(echo, n)));
  await scene.remote.close();
  assertEquals(new Set((await outcomes).map(({ reason }) => reason.code)), new Set(["ERR_CLIENT_CLOSED"]));
});
