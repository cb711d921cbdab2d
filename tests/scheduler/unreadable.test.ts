// Deno posts a histogram, and may then fail to read it. Whether or not a runtime can, only that one task is affected.
import { createHistogram } from "node:perf_hooks";
import { test } from "node:test";
import { parallel } from "../../mod.ts";
import { assert, assertEquals } from "../assert.ts";
import { countOf, histogramOf, histograms } from "./fixtures/histograms.ts";

const calls = {
  "an argument": () => {
    const histogram = createHistogram();
    histogram.record(5);
    return parallel.run(countOf, histogram);
  },
  "a result": () => parallel.run(histogramOf, 5).then(countOf),
  "a stream's item": () => parallel.stream(histograms).next().then(({ value }) => countOf(value)),
};

for (const [role, call] of Object.entries(calls)) {
  test(`a histogram as ${role} arrives or fails its call, and the pool goes on`, async () => {
    const outcome = await call().catch((error) => error.code);
    assert(outcome === 1 || outcome === "ERR_DATA_CLONE", String(outcome));
    assertEquals(await parallel.run(countOf, { count: 2, bytes: new SharedArrayBuffer(4) }), 2);
  });
}
