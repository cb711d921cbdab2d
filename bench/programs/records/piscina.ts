// A task parses, totals and sorts one file. The host's sort then only merges the sorted runs.
import { startPiscina } from "../support.ts";
import {
  checksumOf,
  dearestFirst,
  mergeTotals,
  type Order,
  orderFiles,
  parseOrder,
  readLines,
  summarize,
  totalByStore,
  type Totals,
} from "./common.ts";

export function load(file: string): { orders: Order[]; totals: Totals } {
  const orders = readLines(file).map(parseOrder);
  return { totals: totalByStore(orders), orders: orders.sort(dearestFirst) };
}

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL(import.meta.url));
  const parts: ReturnType<typeof load>[] = await Promise.all(
    orderFiles().map((file) => pool.run(file, { name: "load" })),
  );
  const orders = ([] as Order[]).concat(...parts.map((part) => part.orders)).sort(dearestFirst);
  return summarize(parts.map((part) => part.totals).reduce(mergeTotals), checksumOf(orders));
}
