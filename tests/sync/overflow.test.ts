// test-tier: full
// test-timeout: 300
// Threads that use one lock or channel while their stacks overflow.
import { test } from "node:test";
import { Channel } from "sendable";
import { assert, assertEquals, assertGreater } from "../assert.ts";
import { createLatch } from "../helpers/latch.ts";
import { nearOverflow } from "../helpers/stack.ts";
import { Tally } from "./fixtures/jobs.ts";
import { exclusive, locks } from "./fixtures/kinds.ts";
import { inThread, waitersOf } from "./threads.ts";

for (const [name, kind] of Object.entries(exclusive)) {
  test(`${name}: threads that contend for it at every depth of the stack leave it whole`, async () => {
    const [lock, tally, start] = [kind.make(), new Tally(), createLatch(3)];
    const [deep, other] = await Promise.all([
      inThread("lockAtEveryDepth", name, lock, tally, 20, start),
      inThread("lockAtEveryDepth", name, lock, tally, 20, start),
      inThread("count", name, lock, tally, 20_000, false, start),
    ]);
    assertEquals(tally.count, deep + other + 20_000);
    kind.hold(lock, { timeout: 0 });
  });
}

for (const [name, kind] of Object.entries(locks)) {
  test(`${name}: a release that overflows the stack at any step still wakes the waiter`, async () => {
    const lock = kind.make();
    for (let room = 0; room < 150; room++) {
      const guard = kind.obstruct(lock);
      const waiting = kind.runAsync(lock, () => {}, { timeout: 10_000 });
      nearOverflow(room, () => guard.release());
      guard.release();
      for (let turn = 0; turn < 10; turn++) await 0;
      assertEquals(waitersOf(lock), 0, `with room for ${room} frames`);
      await waiting;
    }
  });
}

for (const capacity of [0, 1, 16]) {
  test(`Channel of ${capacity}: what is sent and received at every depth arrives at most once, in order`, async () => {
    const channel = new Channel(capacity);
    const [count, received] = await Promise.all([
      inThread("sendAtEveryDepth", channel, 10),
      inThread("receiveAtEveryDepth", channel),
    ]);
    // A call that overflowed may have taken effect: its value may have been sent, or taken and lost.
    assertGreater(received.length, 0);
    assert(received.every((value, index) => value > (received[index - 1] ?? -1) && value < count), received.join());
  });
}
