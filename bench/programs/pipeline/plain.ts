import { type Balances, postChunk, readChunks, summarize } from "./common.ts";

export function main(): string {
  const balances: Balances = new Map();
  for (const chunk of readChunks()) postChunk(chunk, balances);
  return summarize(balances);
}
