// Parses orders from CSV files, totals them by store, sorts them by price, and reads them in that order.
import { readFileSync } from "node:fs";
import { addToChecksum, inputFiles } from "../support.ts";

export interface Order {
  id: number;
  store: string;
  product: string;
  quantity: number;
  price: number;
}

export type Totals = Map<string, { orders: number; cents: number }>;

export function orderFiles(): string[] {
  return inputFiles("orders").slice(0, 24);
}

export function readLines(file: string): string[] {
  return readFileSync(file, "utf8").split("\n");
}

export function parseOrder(line: string): Order {
  const cells = line.split(",");
  return { id: +cells[0], store: cells[1], product: cells[2], quantity: +cells[3], price: +cells[4] };
}

export function addOrder(totals: Totals, store: string, quantity: number, price: number): void {
  let total = totals.get(store);
  if (total === undefined) totals.set(store, total = { orders: 0, cents: 0 });
  total.orders++;
  total.cents += quantity * Math.round(price * 100);
}

export function totalByStore(orders: Iterable<Order>): Totals {
  const totals: Totals = new Map();
  for (const order of orders) addOrder(totals, order.store, order.quantity, order.price);
  return totals;
}

export function mergeTotals(into: Totals, from: Totals): Totals {
  for (const [store, { orders, cents }] of from) {
    const total = into.get(store) ?? { orders: 0, cents: 0 };
    into.set(store, { orders: total.orders + orders, cents: total.cents + cents });
  }
  return into;
}

export function dearestFirst(a: Order, b: Order): number {
  return b.price - a.price || a.id - b.id;
}

export function checksumOf(orders: Iterable<Order>): number {
  let checksum = 0;
  for (const order of orders) checksum = addToChecksum(checksum, order.id + order.product.length);
  return checksum;
}

export function summarize(totals: Totals, checksum: number): string {
  for (const store of [...totals.keys()].sort()) {
    const { orders, cents } = totals.get(store)!;
    checksum = addToChecksum(addToChecksum(checksum, orders), cents);
  }
  return `${totals.size} stores, ${checksum}`;
}
