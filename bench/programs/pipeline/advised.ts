// A task takes one chunk through all the stages, so only its text and its totals cross between threads.
import { expose, parallel } from "sendable";
import { type Balances, post, postChunk, readChunks, summarize } from "./common.ts";

expose(import.meta, { postChunk });

export async function main(): Promise<string> {
  const balances: Balances = new Map();
  for await (const part of parallel.mapStream(postChunk, readChunks())) {
    for (const [account, cents] of part) post(balances, account, cents);
  }
  return summarize(balances);
}
