// Tables and immutables between machines, where they are copied.
import { Buffer } from "node:buffer";
import { deepStrictEqual, throws } from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { connect, serve } from "../../bullmq.ts";
import { collections, immutable, isSendable } from "../../mod.ts";
import { fromWire, toWire } from "../../src/bullmq/wire.ts";
import { assert, assertEquals, assertStrictEquals } from "../assert.ts";
import { Holder, Refused, unfrozen } from "../codec/fixtures/immutables.ts";
import { anyTable } from "../collections/table/fixtures/tables.ts";
import { startRedis, withRedis } from "./fixtures/redis.ts";
import { echo } from "./fixtures/tasks.ts";

const copyOf = (value) => fromWire(toWire(value, "value"));
const visits = () => collections.Table.from({ id: "uint8", city: "string" }, [{ id: 1, city: "Oslo" }]);

test("a table's copy has the same rows, and memory of its own", () => {
  const check = ({ columns, rows }) => deepStrictEqual([...copyOf(collections.Table.from(columns, rows))], rows);
  fc.assert(fc.property(anyTable(20), check), { seed: 1, numRuns: 50 });
  const table = visits();
  const [copy, cities] = copyOf([table, table.column("city")]);
  cities.set(0, "Rome");
  assertEquals([table.at(0).city, copy.at(0).city], ["Oslo", "Rome"]);
});

test("an immutable's copy is one immutable, with copies of the Sendables inside", () => {
  let deep = { error: new Refused("no") };
  for (let level = 0; level < 100; level++) deep = { deep };
  const data = { deep, map: new Map([[1, new Date(0)]]), inner: immutable([1]) };
  data.self = data;
  const plain = copyOf(immutable(data));
  deepStrictEqual(plain, data);
  assert(isSendable(plain) && isSendable(plain.inner) && plain.self === plain && unfrozen(plain).length === 0);

  const holder = new Holder({ hits: 3 });
  holder.value = immutable({ holder });
  const [first, second] = copyOf([holder.value, holder.value]);
  assert(first === second && first.holder !== holder && first.holder.hits === 3);
  assertStrictEquals(first.holder.value, first);
  throws(() => copyOf(immutable({ echo })), { code: "ERR_DATA_CLONE" });
});

test("damaged copies are refused with a code, or else can be used", () => {
  const bytes = Buffer.from(toWire([visits(), immutable({ list: [visits()] })], "value").split(":")[2], "base64");
  let refused = 0;
  for (let at = 0; at < bytes.length; at++) {
    const damaged = Buffer.from(bytes);
    damaged[at] ^= 1;
    try {
      JSON.stringify(fromWire(`sendable:1:${damaged.toString("base64")}`));
    } catch (error) {
      assert(String(error.code).startsWith("ERR_"), `byte ${at}: ${error.stack}`);
      refused++;
    }
  }
  assert(refused > 100);
});

test("both go to a server and back", withRedis, async () => {
  await using redis = await startRedis();
  const address = { queue: "sharing", connection: redis.connection };
  const [server, remote] = [serve({ ...address, tasks: { echo } }), connect(address)];
  try {
    const [table, settings] = await remote.run(echo, [visits(), immutable({ list: [1] })]);
    assertEquals([[...table], settings, isSendable(settings)], [[{ id: 1, city: "Oslo" }], { list: [1] }, true]);
  } finally {
    await Promise.all([server.close(), remote.close()]);
  }
});
