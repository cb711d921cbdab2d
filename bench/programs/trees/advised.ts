// No tree leaves the thread that made it, so all are ordinary objects.
import { expose, parallel } from "sendable";
import { churn, DEPTHS, growPlain, MAX_DEPTH, summarize } from "./common.ts";

expose(import.meta, { churn });

export async function main(): Promise<string> {
  const counts = Promise.all(DEPTHS.map((depth) => parallel.run(churn, depth)));
  return summarize(growPlain(MAX_DEPTH), await counts);
}
