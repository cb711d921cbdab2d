// test-tier: full
// test-runtimes: deno
// test-timeout: 900
// Every schedule of each scenario, up to the bound. EXPLORE_MORE=1 allows one more preemption, and takes far longer.
import process from "node:process";
import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { explore } from "./explorer.ts";

/** The bound on preemptions, and exactly the outcomes that are then reached. */
const scenarios = {
  oneByOne: [2, ["ab"]],
  blocking: [1, ["ab"]],
  twoAtOnce: [1, [""]],
  twoAtOnceAsync: [1, [""]],
  twoAwaiting: [1, ["apart"]],
  idleBehindAnother: [1, ["mi"]],
  settingsThenTask: [1, ["an"]],
  settingsThenSleep: [1, [true]],
  twoSubmitters: [1, ["12ab", "1a2b", "1ab2", "a12b", "a1b2", "ab12"]],
  twoPushes: [1, ["ab", "ba"]],
  alwaysVisible: [2, ["a"]],
  sequence: [1, ["ab"]],
  ownerCancels: [2, ["--", "AB~~", "A~-"]],
  otherCancels: [1, ["--", "AB++ too late", "A~-"]],
  cancelDiamond: [2, ["-------"]],
};

for (const [name, [bound, expected]] of Object.entries(scenarios)) {
  test(`every schedule of ${name} is right`, { timeout: 36_000_000 }, async () => {
    const preemptions = bound + Number(process.env.EXPLORE_MORE ?? 0);
    const { outcomes } = await explore(new URL("./fixtures/scheduler.ts", import.meta.url), name, { preemptions });
    assertEquals([...outcomes].sort(), expected);
  });
}
