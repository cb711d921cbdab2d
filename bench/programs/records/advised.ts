// The orders are the rows of one Table, which is read by column.
import { collections, expose, parallel } from "sendable";
import { addToChecksum } from "../support.ts";
import {
  addOrder,
  mergeTotals,
  type Order,
  orderFiles,
  parseOrder,
  readLines,
  summarize,
  type Totals,
} from "./common.ts";

const columns = { id: "uint32", store: "string", product: "string", quantity: "uint8", price: "float64" } as const;
type Orders = collections.Table<typeof columns>;

function* parseOrders(file: string): Generator<Order> {
  for (const line of readLines(file)) yield parseOrder(line);
}

function load(file: string): Orders {
  return collections.Table.from(columns, parseOrders(file));
}

function totalChunk(from: number, to: number, orders: Orders): Totals {
  const stores = orders.column("store"), quantities = orders.column("quantity"), prices = orders.column("price");
  const totals: Totals = new Map();
  for (let i = from; i < to; i++) addOrder(totals, stores.at(i)!, quantities[i], prices[i]);
  return totals;
}

expose(import.meta, { load, totalChunk });

export async function main(): Promise<string> {
  const orders = collections.Table.concat(await parallel.map(load, orderFiles()));
  const totals = (await parallel.forRange(totalChunk, 0, orders.length, orders)).reduce(mergeTotals);
  await parallel.sort(orders, ["-price", "id"]);
  const ids = orders.column("id"), products = orders.column("product");
  let checksum = 0;
  for (let i = 0; i < ids.length; i++) checksum = addToChecksum(checksum, ids[i] + products.at(i)!.length);
  return summarize(totals, checksum);
}
