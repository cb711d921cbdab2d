// test-timeout: 300
import { test } from "node:test";
import { Channel, collectGarbage, heapStats } from "sendable";
import { assert, assertEquals, assertInstanceOf, assertRejects, assertStrictEquals, assertThrows } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";
import { Tally } from "../sync/fixtures/jobs.ts";
import { assertRejectsCode, assertThrowsCode, inThread, untilWaiting } from "../sync/threads.ts";

const CLOSED = "ERR_CHANNEL_CLOSED";

for (const capacity of [0, 1, 5, Infinity]) {
  test(`a Channel of ${capacity} carries Sendables by reference and clones the rest`, async () => {
    const [channel, tally] = [new Channel(capacity), new Tally()];
    const values = [
      0,
      -0,
      NaN,
      -1e308,
      -Infinity,
      "",
      "é\ud800",
      1n << 70n,
      true,
      null,
      undefined,
      new Map([[1, [2]]]),
    ];
    const sender = inThread("sendAll", channel, [tally, { tally }, ...values], true);
    const [direct, nested, ...rest] = channel;
    await sender;
    assertStrictEquals(direct, tally);
    assertStrictEquals(nested.tally, tally);
    assertEquals(rest, values);
  });

  test(`a Channel of ${capacity} gives each value to one receiver, in its sender's order`, async () => {
    const [channel, times] = [new Channel(capacity), 600];
    const receivers = [0, 1, 2].map((id) => inThread("receiveNumbered", channel, id === 0));
    await Promise.all([0, 1, 2].map((id) => inThread("sendNumbered", channel, id, times, id === 0)));
    channel.close();
    const received = await Promise.all(receivers);
    assertEquals(received.flat().sort((a, b) => a - b), Array.from({ length: 3 * times }, (_, i) => i));
    for (const numbers of received) {
      const last = [-1, -1, -1];
      for (const number of numbers) {
        assert(number > last[Math.floor(number / times)]);
        last[Math.floor(number / times)] = number;
      }
    }
  });
}

test("a stream that is long enough for its ends to nap arrives whole and in order", async () => {
  const [channel, times] = [new Channel(1024), 100_000];
  const receiver = inThread("receiveNumbered", channel, false);
  await inThread("sendNumbered", channel, 0, times, false);
  channel.close();
  assertEquals(await receiver, [...Array(times).keys()]);
});

test("a Channel holds exactly its capacity, wherever its ring wraps or grows", () => {
  const channel = new Channel(37);
  let [sent, received] = [0, 0];
  for (const batch of [5, 14, 30, 37, 37]) {
    while (sent - received < batch) channel.send(sent++);
    if (batch === 37) assertThrowsCode(() => channel.send(-1, { timeout: 0 }), "ERR_TIMEOUT");
    while (sent - received > 3) assertEquals(channel.receive(), received++);
  }
});

test("sendAsync clones at once and keeps the order of its calls", async () => {
  const [channel, value] = [new Channel(1), { id: 0 }];
  const sends = [0, 1, 2, 3].map((id) => channel.sendAsync(id % 2 === 0 ? Object.assign(value, { id }) : id));
  assertEquals(await Promise.all(sends.map(() => channel.receiveAsync())), [{ id: 0 }, 1, { id: 2 }, 3]);
  await Promise.all(sends);
});

test("closing keeps what was sent, and ends every wait", async () => {
  const [full, empty] = [new Channel(1), new Channel(1)];
  full.send("kept");
  const waiting = [full.sendAsync(2), empty.receiveAsync(), empty.receiveAsync()];
  const blocked = [inThread("call", full, "send", 3), inThread("call", empty, "receive")];
  await Promise.all([untilWaiting(full, 2), untilWaiting(empty, 3)]);
  full.close();
  empty.close();
  await Promise.all(waiting.map((wait) => assertRejectsCode(wait, CLOSED)));
  assertEquals(await Promise.all(blocked), [CLOSED, CLOSED]);
  assertEquals([...full], ["kept"]);
  assertThrowsCode(() => full.send(4), CLOSED);
  assertThrowsCode(() => full.receive(), CLOSED);
});

test("the error of the first close comes after the last value", async () => {
  const channel = new Channel(2);
  channel.send(1);
  await inThread("call", channel, "close", Object.assign(new RangeError("broken"), { code: "MINE" }));
  channel.close(new Error("too late"));
  const seen = [];
  assertThrowsCode(() => {
    for (const value of channel) seen.push(value);
  }, "MINE");
  await assertRejects(() => channel[Symbol.asyncIterator]().next(), RangeError, "broken");
  assertEquals(seen, [1]);
  assertInstanceOf(assertThrowsCode(() => channel.send(2), CLOSED).cause, RangeError);
});

test("leaving a loop neither closes the Channel nor takes a value", async () => {
  const channel = new Channel(3);
  const iterator = channel[Symbol.asyncIterator]();
  const pending = iterator.next();
  await iterator.return();
  assertEquals(await pending, { done: true, value: undefined });
  for (const value of [1, 2, 3]) channel.send(value);
  for (const _ of channel) break;
  for await (const _ of channel) break;
  assertEquals(channel.receive(), 3);
});

test("what cannot be sent is refused with its path, and the Channel is unchanged", async () => {
  const channel = new Channel(1);
  assertThrows(() => channel.send({ a: [() => {}] }), Error, "value.a[0]");
  await assertRejectsCode(channel.sendAsync(new SharedArrayBuffer(4)), "ERR_DATA_CLONE", "SharedArrayBuffer");
  assertThrowsCode(() => channel.receive({ timeout: 0 }), "ERR_TIMEOUT");
  for (const capacity of [-1, 0.5, NaN]) assertThrowsCode(() => new Channel(capacity), "ERR_OUT_OF_RANGE");
  assertThrowsCode(() => new Channel(), "ERR_INVALID_ARG_TYPE");
});

test("a Channel keeps its values alive, and lets go of those received", async () => {
  const channel = new Channel(Infinity);
  await collectGarbage();
  const before = heapStats().used;
  for (let i = 0; i < 200; i++) channel.send(new Tally({ trace: "x".repeat(50_000), count: i }));
  await collectGarbage();
  assert(heapStats().used > before + 9_000_000);
  for (let i = 0; i < 200; i++) assertEquals(channel.receive().double(), 2 * i);
  // These are received by the fast path, since this thread has their handles.
  for (let i = 0; i < 100; i++) {
    channel.send(new Tally({ trace: "x".repeat(50_000) }));
    channel.receive();
  }
  await collectGarbage();
  assert(heapStats().used < before + 1_000_000);
  channel.close();
});

test("on a full heap a send is refused, locks still work, and receiving makes room", async () => {
  assertEquals(await outputOf(new URL("../sync/fixtures/full_heap.ts", import.meta.url)), "ERR_HEAP_FULL true true");
});
