// deno-lint-ignore-file no-explicit-any
import { once } from "node:events";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { Piscina } from "piscina";
import { collectGarbage, collections, heapStats, pack, type Ticket, unpack } from "../../mod.ts";
import { assertEquals, assertGreater, assertLess, assertRejects, assertStrictEquals, assertThrows } from "../assert.ts";
import { runtime, skipIf } from "../helpers/mod.ts";
import { Box } from "./fixtures/tasks.ts";

async function startWorker() {
  const worker = new Worker(new URL("./fixtures/node_unpacker.ts", import.meta.url));
  await once(worker, "message");
  const send = async (ticket: unknown) => (worker.postMessage(ticket), (await once(worker, "message"))[0]);
  return { send, stop: () => worker.terminate() };
}

async function assertCarries(send: (ticket: unknown) => Promise<Ticket<Box[]>>) {
  const box = new Box({ label: "hi" });
  const [back] = await unpack(await send(pack({ box, suffix: "!" })));
  assertStrictEquals(back, box);
  assertEquals(box.label, "HI!");
}

// This comes first, so that the worker starts before there is a heap to inherit.
test("a ticket carries Sendables to a worker of the program's own, and back", async () => {
  const { send, stop } = await startWorker();
  await assertCarries(send);
  await stop();
});

test("a ticket goes through piscina", async () => {
  const pool = new Piscina({ filename: new URL("./fixtures/unpacker.ts", import.meta.url).href, maxThreads: 1 });
  await assertCarries((ticket) => pool.run(ticket));
  await pool.destroy();
});

test("a ticket goes to a web Worker", skipIf(runtime === "node", "Node has no web Worker"), async () => {
  const url = new URL("./fixtures/web_unpacker.ts", import.meta.url);
  const worker = new (globalThis as any).Worker(url, { type: "module" });
  await assertCarries((ticket) => {
    worker.postMessage(ticket);
    return new Promise((resolve) => worker.onmessage = (event: any) => resolve(event.data));
  });
  worker.terminate();
});

test("of two threads that race for one ticket, one gets it", { timeout: 30_000 }, async () => {
  const workers = await Promise.all([startWorker(), startWorker()]);
  for (let round = 0; round < 30; round++) {
    const ticket = pack({ box: new Box(), suffix: "" });
    const answers = await Promise.all(workers.map(({ send }) => send(ticket)));
    assertEquals(answers.filter((answer) => answer === "ERR_INVALID_TICKET").length, 1);
  }
  await Promise.all(workers.map(({ stop }) => stop()));
});

test("a ticket pins its value until it is used", async () => {
  const size = 2 ** 24;
  const ticket = pack(new Box({ label: "x".repeat(size) }));
  await collectGarbage();
  assertGreater(heapStats().used, size);
  assertEquals(await unpack(ticket).then((box) => box.label.length), size);
  await collectGarbage();
  assertLess(heapStats().used, size);
});

test("an ordinary view of a shared array keeps its bytes alive", async () => {
  const ticket = (() => {
    const shared = new collections.Uint8Array(64).fill(7);
    return pack(new DataView(shared.buffer, shared.byteOffset, 64));
  })();
  const view = await unpack(structuredClone(ticket));
  await collectGarbage();
  for (let i = 0; i < 2000; i++) new collections.Uint8Array(64).fill(1);
  assertEquals(view.getUint8(63), 7);
});

test("forged tickets are refused, and do not use up the real one", async () => {
  const real: any = pack(1);
  const foreign = new SharedArrayBuffer(2 ** 25);
  const forgeries: [unknown, string][] = [
    [undefined, "ERR_INVALID_TICKET"],
    [{}, "ERR_INVALID_TICKET"],
    [JSON.parse(JSON.stringify(real)), "ERR_INVALID_TICKET"],
    [{ ...real, sendableTicket: "made up" }, "ERR_INVALID_TICKET"],
    [{ ...real, memory: { ...real.memory, heap: new SharedArrayBuffer(8) } }, "ERR_INVALID_TICKET"],
    [{ ...real, heapId: 0, memory: { ...real.memory, heap: foreign } }, "ERR_HEAP_MISMATCH"],
    [{ ...real, memory: { ...real.memory, format: 99 } }, "ERR_HEAP_MISMATCH"],
  ];
  for (const [ticket, code] of forgeries) {
    assertEquals((await assertRejects(() => unpack(ticket as any)) as any).code, code);
  }
  assertEquals(await unpack(real), 1);
  assertThrows(() => pack({ f() {} }), Error, "Cannot send value.f");
});
