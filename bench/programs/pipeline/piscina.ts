// A task parses and prices one chunk, and a few are kept in flight.
import { cores, startPiscina } from "../support.ts";
import { type Charge, Ledger, readChunks } from "./common.ts";

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL("./common.ts", import.meta.url));
  const ledger = new Ledger();
  const inFlight: Promise<Charge[]>[] = [];
  async function postOldest(): Promise<void> {
    for (const { account, cents } of await inFlight.shift()!) ledger.post(account, cents);
  }
  for (const chunk of readChunks()) {
    if (inFlight.push(pool.run(chunk, { name: "chargeChunk" })) > 4 * cores) await postOldest();
  }
  while (inFlight.length > 0) await postOldest();
  return ledger.summarize();
}
