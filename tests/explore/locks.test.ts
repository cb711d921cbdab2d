// test-tier: full
// test-runtimes: deno
// test-timeout: 300
// Every schedule of each scenario, up to the bound. EXPLORE_MORE=1 allows one more preemption, and takes minutes.
import process from "node:process";
import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { explore } from "./explorer.ts";

const ANY_ORDER = "abc acb bac bca cab cba";
const TWICE = "aabb abab abba baab baba bbaa";

/** The bound on preemptions, and exactly the outcomes that are then reached. */
const scenarios = {
  mutex: [2, ANY_ORDER],
  mutexTwice: [3, TWICE],
  mutexFair: [3, TWICE],
  mutexTimeout: [2, "!ac !ca a!c ac! act atc c!a ca! cat cta tac tca"],
  mutexAsync: [2, ANY_ORDER],
  mutexHandOver: [3, "aab aba baa"],
  mutexHog: [1, "aaabaa aabaaa abaaaa baaaaa"],
  asyncThenBlocked: [1, "ba"],
  deadlock: [3, "!x x! xx"],
  noDeadlock: [3, "ab ba"],
  rwLock: [2, "Rrw rrw rwr wRr wrr"],
  semaphore: [2, ANY_ORDER],
  condition: [3, " w"],
  barrier: [2, "01"],
  barrierTimeout: [2, " !!"],
  channel: [1, "12"],
  channelOpen: [1, "123"],
  channelUnbuffered: [1, "12"],
  channelAsync: [2, "12"],
  channelClose: [1, "!1 1!"],
  channelTimeout: [2, "!! 1"],
  sharedOnce: [3, "a b"],
};

for (const [name, [bound, expected]] of Object.entries(scenarios)) {
  test(`every schedule of ${name} is right`, { timeout: 3_600_000 }, async () => {
    const preemptions = bound + Number(process.env.EXPLORE_MORE ?? 0);
    const { outcomes } = await explore(new URL("./fixtures/locks.ts", import.meta.url), name, { preemptions });
    assertEquals([...outcomes].sort().join(" "), expected);
  });
}
