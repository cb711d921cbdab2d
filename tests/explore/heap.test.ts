// test-tier: full
// test-runtimes: deno
// test-timeout: 300
// Every schedule of the collector's handshake and of short races on collections, up to the bound. EXPLORE_MORE=1
// allows one more preemption.
import process from "node:process";
import { test } from "node:test";
import { assertEquals, assertGreater } from "../assert.ts";
import { explore } from "./explorer.ts";

const MORE = Number(process.env.EXPLORE_MORE ?? 0);

/** The bound on preemptions, and exactly the outcomes: what was read, the field's last value, the collections. */
const handshakes = {
  enterAndLeave: [3, ["null new 1"]],
  twoCollectors: [1, ["null new 1", "null new 2"]],
  wakeAtEnd: [2, ["null old 1", "null old 2"]],
  reload: [2, ["new new 1", "old new 1"]],
  allocateAfterwards: [2, ["first new 1"]],
  storeAndUnpin: [2, ["null new 1"]],
  storeAndExit: [2, ["null new 1"]],
};

for (const [name, [bound, expected]] of Object.entries(handshakes)) {
  test(`every schedule of the collector's ${name} is right`, { timeout: 3_600_000 }, async () => {
    const module = new URL("./fixtures/collector.ts", import.meta.url);
    const { outcomes } = await explore(module, name, { preemptions: bound + MORE });
    assertEquals([...outcomes].sort(), expected);
  });
}

for (const name of ["sameKey", "updates", "addAndClear", "bothEnds", "sortAndWrite"]) {
  test(`every schedule of the collections' ${name} is linearizable`, { timeout: 3_600_000 }, async () => {
    const module = new URL("./fixtures/collections.ts", import.meta.url);
    const { outcomes } = await explore(module, name, { preemptions: 2 + MORE, isWeaklyOrdered: true });
    assertGreater(outcomes.size, 2);
  });
}
