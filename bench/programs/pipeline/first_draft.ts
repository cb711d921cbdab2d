// Each stage is a task, and each order is a message on a Channel.
import { Channel, expose, parallel } from "sendable";
import { type Order, parseOrder } from "../records/common.ts";
import { type Balances, type Charge, charge, post, readChunks, summarize } from "./common.ts";

function parseStage(orders: Channel<Order>): void {
  for (const chunk of readChunks()) {
    for (const line of chunk.split("\n")) orders.send(parseOrder(line));
  }
  orders.close();
}

function priceStage(orders: Channel<Order>, charges: Channel<Charge>): void {
  for (const order of orders) charges.send(charge(order));
  charges.close();
}

function postStage(charges: Channel<Charge>): string {
  const balances: Balances = new Map();
  for (const { account, cents } of charges) post(balances, account, cents);
  return summarize(balances);
}

expose(import.meta, { parseStage, priceStage, postStage });

export async function main(): Promise<string> {
  const orders = new Channel<Order>(1024), charges = new Channel<Charge>(1024);
  const stages = [parallel.run(parseStage, orders), parallel.run(priceStage, orders, charges)];
  const [summary] = await Promise.all([parallel.run(postStage, charges), ...stages]);
  return summary;
}
