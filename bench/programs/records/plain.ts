import {
  checksumOf,
  dearestFirst,
  type Order,
  orderFiles,
  parseOrder,
  readLines,
  summarize,
  totalByStore,
} from "./common.ts";

export function main(): string {
  const orders: Order[] = [];
  for (const file of orderFiles()) {
    for (const line of readLines(file)) orders.push(parseOrder(line));
  }
  const totals = totalByStore(orders);
  return summarize(totals, checksumOf(orders.sort(dearestFirst)));
}
