// A task parses and prices one chunk, and gives the charges as a Table.
import { collections, expose, parallel } from "sendable";
import { chargeChunk, Ledger, readChunks } from "./common.ts";

const columns = { account: "string", cents: "uint32" } as const;

function chargeTable(chunk: string): collections.Table<typeof columns> {
  return collections.Table.from(columns, chargeChunk(chunk));
}

expose(import.meta, { chargeTable });

export async function main(): Promise<string> {
  const ledger = new Ledger();
  for await (const charges of parallel.mapStream(chargeTable, readChunks())) {
    const accounts = charges.column("account"), cents = charges.column("cents");
    for (let i = 0; i < cents.length; i++) ledger.post(accounts.at(i)!, cents[i]);
  }
  return ledger.summarize();
}
