// A wake-up costs the same however many other async waits its thread has.
import { test } from "node:test";
import { Barrier, Channel, configure, parallel } from "sendable";
import { assertEquals, assertLess } from "../assert.ts";
import { otherWaits, waits } from "./fixtures/kinds.ts";
import { fill } from "./fixtures/tasks.ts";
import { assertThrowsCode } from "./threads.ts";

configure({ maxThreads: 1 });

const IDLE = 1000;

/** Looking at a wait takes the spin lock of its queue, and so a compare-exchange. */
async function compareExchangesIn(action) {
  const { compareExchange } = Atomics;
  let count = 0;
  Atomics.compareExchange = (...args) => (count++, compareExchange(...args));
  try {
    await action();
  } finally {
    Atomics.compareExchange = compareExchange;
  }
  return count;
}

/** Has another thread end an async wait of this one's, and blocks. */
async function unrelatedWork() {
  const channel = new Channel(0);
  assertEquals(await Promise.all([channel.receiveAsync(), parallel.run(fill, channel, 1)]), [1, undefined]);
  assertThrowsCode(() => new Barrier(2).wait({ timeout: 1 }), "ERR_TIMEOUT");
  await new Promise((resolve) => setImmediate(resolve));
}

for (const [name, kind] of Object.entries({ ...waits, ...otherWaits })) {
  test(`${name}: idle async waits are not looked at until their turn comes`, async () => {
    await unrelatedWork();
    const { signal } = new AbortController();
    const options = [undefined, { timeout: 2 ** 30 }, { signal }];
    const made = Array.from({ length: IDLE }, () => kind.make());
    const waiting = made.map(([lock], index) => kind.waitAsync(lock, options[index % 3]));
    await new Promise((resolve) => setImmediate(resolve));
    // The end of a pool thread has every wait looked at, so the least of a few rounds counts.
    const counts = [];
    for (let round = 0; round < 3; round++) counts.push(await compareExchangesIn(unrelatedWork));
    for (const [, open] of made) open();
    await Promise.all(waiting);
    assertLess(Math.min(...counts), IDLE / 4);
  });
}
