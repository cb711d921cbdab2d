// Each thread counts into an ordinary map of its own.
import { expose, parallel } from "sendable";
import { inputFiles } from "../support.ts";
import { countFile, type Counts, mergeCounts, summarize } from "./common.ts";

expose(import.meta, { countFile });

export async function main(): Promise<string> {
  const identity: Counts = new Map();
  return summarize(await parallel.reduce(countFile, inputFiles("texts"), { identity, merge: mergeCounts }));
}
