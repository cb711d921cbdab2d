// Each stage is a task, and each order is a message on a Channel.
import { Channel, expose, parallel } from "sendable";
import type { Order } from "../records/common.ts";
import { type Charge, charge, Ledger, readOrders } from "./common.ts";

function parseStage(orders: Channel<Order>): void {
  for (const order of readOrders()) orders.send(order);
  orders.close();
}

function priceStage(orders: Channel<Order>, charges: Channel<Charge>): void {
  for (const order of orders) charges.send(charge(order));
  charges.close();
}

function ledgerStage(charges: Channel<Charge>): string {
  const ledger = new Ledger();
  for (const { account, cents } of charges) ledger.post(account, cents);
  return ledger.summarize();
}

expose(import.meta, { parseStage, priceStage, ledgerStage });

export async function main(): Promise<string> {
  const orders = new Channel<Order>(1024), charges = new Channel<Charge>(1024);
  const stages = [parallel.run(parseStage, orders), parallel.run(priceStage, orders, charges)];
  const [summary] = await Promise.all([parallel.run(ledgerStage, charges), ...stages]);
  return summary;
}
