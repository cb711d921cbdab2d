// Each order is a Sendable in one shared array.
import { collections, expose, parallel, Sendable } from "sendable";
import {
  checksumOf,
  dearestFirst,
  mergeTotals,
  orderFiles,
  parseOrder,
  readLines,
  summarize,
  totalByStore,
  type Totals,
} from "./common.ts";

class SharedOrder extends Sendable({ id: 0, store: "", product: "", quantity: 0, price: 0 }) {}

function load(file: string): collections.Array<SharedOrder> {
  return collections.Array.from(readLines(file), (line) => new SharedOrder(parseOrder(line)));
}

function totalChunk(from: number, to: number, orders: collections.Array<SharedOrder>): Totals {
  return totalByStore(orders.slice(from, to));
}

expose(import.meta, { SharedOrder, load, totalChunk });

export async function main(): Promise<string> {
  const orders = new collections.Array<SharedOrder>().concat(...await parallel.map(load, orderFiles()));
  const totals = (await parallel.forRange(totalChunk, 0, orders.length, orders)).reduce(mergeTotals);
  return summarize(totals, checksumOf(orders.sort(dearestFirst)));
}
