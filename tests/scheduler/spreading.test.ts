import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { assertGreater } from "../assert.ts";
import { spread } from "./fixtures/spreading.ts";

configure({ maxThreads: 3 });

for (const [where, round] of [["the host", () => spread(48)], ["a task", () => parallel.run(spread, 48)]]) {
  test(`48 awaiting tasks from ${where} are spread evenly over three threads`, async () => {
    // A thread that the machine holds up is rightly passed over, so a busy machine can spoil two rounds in
    // three. With no handovers, about one round in a hundred is even by chance.
    let evenRounds = 0;
    for (let rounds = 0; rounds < 150 && evenRounds < 8; rounds++) {
      if (Math.max(...await round()) <= 20) evenRounds++;
    }
    assertGreater(evenRounds, 7);
  });
}
