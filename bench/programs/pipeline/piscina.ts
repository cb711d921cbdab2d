// A task takes one chunk through all the stages, and a few are kept in flight.
import { cores, startPiscina } from "../support.ts";
import { type Balances, post, readChunks, summarize } from "./common.ts";

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL("./common.ts", import.meta.url));
  const balances: Balances = new Map();
  const inFlight: Promise<Balances>[] = [];
  async function postOldest(): Promise<void> {
    for (const [account, cents] of await inFlight.shift()!) post(balances, account, cents);
  }
  for (const chunk of readChunks()) {
    if (inFlight.push(pool.run(chunk, { name: "postChunk" })) > 4 * cores) await postOldest();
  }
  while (inFlight.length > 0) await postOldest();
  return summarize(balances);
}
