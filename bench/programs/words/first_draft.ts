// Each chunk of the files is counted into a shared map, and the host merges those.
import { collections, expose, parallel } from "sendable";
import { inputFiles } from "../support.ts";
import { readWords, summarize } from "./common.ts";

function countChunk(from: number, to: number, files: collections.Array<string>): collections.Map<string, number> {
  const counts = new collections.Map<string, number>();
  for (let i = from; i < to; i++) {
    for (const word of readWords(files.at(i)!)) counts.update(word, (count = 0) => count + 1);
  }
  return counts;
}

expose(import.meta, { countChunk });

export async function main(): Promise<string> {
  const files = collections.Array.from(inputFiles("texts"));
  const [totals, ...others] = await parallel.forRange(countChunk, 0, files.length, files);
  for (const counts of others) {
    for (const [word, count] of counts) totals.update(word, (total = 0) => total + count);
  }
  return summarize(totals);
}
