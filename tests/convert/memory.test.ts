// test-tier: full
// test-timeout: 300
import assert from "node:assert";
import process from "node:process";
import { test } from "node:test";
import { inspect } from "node:util";
import { ArkTSUtils, collectGarbage, configure, heapStats, parallel, toPlain, toSendable } from "sendable";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assertEquals, assertThrows } from "../assert.ts";
import { collectEngineGarbage } from "../../src/platform/engine/gc.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { runtime } from "../helpers/mod.ts";
import { churn, parse } from "./fixtures/tasks.ts";

const { ASON } = ArkTSUtils;
const MIB = 2 ** 20;
const MILLION = 1_000_000;

configure({ maxThreads: 1 });

async function settled() {
  await collectGarbage();
  await collectGarbage();
  // With no handle left, the library has no reason to run the engine's collector itself.
  collectEngineGarbage();
  return { shared: heapStats().used, own: await ownBytes() };
}

/** Bun's `memoryUsage` includes the shared heap, and its parts are taken at different times. */
async function ownBytes() {
  if (runtime !== "bun") return process.memoryUsage().heapUsed;
  const { heapSize, extraMemorySize } = (await import(`${runtime}:jsc`)).heapStats();
  return heapSize - extraMemorySize;
}

async function assertLeavesNothing(work) {
  const before = await settled();
  work();
  const after = await settled();
  assert.ok(after.shared - before.shared < MIB / 4, `${after.shared - before.shared} shared bytes are left`);
  assert.ok(after.own - before.own < 16 * MIB, `${after.own - before.own} of the thread's own bytes are left`);
}

function records(count) {
  return Array.from(
    { length: count },
    (_, id) => ({ id, name: `name ${id}`, tags: [`tag ${id}`, { [`k${id % 50}`]: 1 }] }),
  );
}

test("a million objects with distinct keys leave nothing behind", async () => {
  await assertLeavesNothing(() => {
    for (let batch = 0; batch < MILLION; batch += 10_000) {
      const members = Array.from({ length: 10_000 }, (_, index) => `{"key ${batch + index}":${index}}`);
      const parsed = ASON.parse(`[${members}]`);
      // One in ten gets a handle, and so a prototype.
      for (let index = 0; index < 10_000; index += 10) assert.ok(parsed.at(index)[`key ${batch + index}`] === index);
    }
    for (let index = 0; index < 20_000; index++) {
      assert.ok(toSendable({ [`other ${index}`]: 1 })[`other ${index}`] === 1);
    }
  });
});

test("a list of a million nodes converts, prints and is collected", async () => {
  await assertLeavesNothing(() => {
    let list = null;
    for (let id = 0; id < MILLION; id++) list = { id, next: list };
    const shared = toSendable(list);
    assert.match(inspect(shared), /id: 999999/);
    const text = ASON.stringify(shared);
    assert.ok(text.startsWith('{"id":999999,"next":{"id":999998,') && text.endsWith(`:null${"}".repeat(MILLION)}`));
    let left = MILLION;
    for (let node = toPlain(ASON.parse(text)); node !== null; node = node.next) assert.ok(node.id === --left);
    assertEquals(left, 0);
  });
});

test("a full heap refuses a conversion, and stays usable", async () => {
  await settled();
  configure({ heapSize: 8 * MIB });
  enableHeapChecks();
  const kept = toSendable(records(100));
  const long = "x".repeat(9 * MIB);
  for (const value of [records(100_000), new Array(2 * MILLION).fill(1), [long], { [long]: 1 }]) {
    const text = JSON.stringify(value);
    const asMaps = () => ASON.parse(text, undefined, { parseReturnType: ASON.ParseReturnType.MAP });
    for (const convert of [() => toSendable(value), () => ASON.parse(text), asMaps]) {
      assertEquals(assertThrows(convert, RangeError).code, "ERR_HEAP_FULL");
      assert.ok(heapStats().used < 10 * MIB);
    }
  }
  assertEquals(toPlain(toSendable(records(100))), toPlain(kept));
});

test("conversions give way to collections, their own and another thread's, and lose nothing", async () => {
  configure({ heapSize: 24 * MIB });
  const source = records(10_000);
  const text = JSON.stringify(source);
  const document = await parallel.run(parse, text);
  const [start, stop] = [createLatch(), createLatch()];
  const churning = parallel.run(churn, document, start, stop);
  try {
    await waitForAsync(start);
    const { collections } = heapStats();
    while (heapStats().collections < collections + 25) {
      assert.ok(JSON.stringify(toPlain(document)) === text);
      assert.ok(JSON.stringify(toPlain(toSendable(source))) === text);
      assert.ok(JSON.stringify(toPlain(ASON.parse(text))) === text);
      assert.ok(ASON.stringify(toPlain(ASON.parse(text, undefined, { parseReturnType: 1 }))) === text);
    }
  } finally {
    countDown(stop);
  }
  assert.ok(await churning >= 25);
});
