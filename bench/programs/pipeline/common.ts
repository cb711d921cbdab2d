// Streams orders through three stages: parse them, price them, and add the charges to each account's balance.
import { readFileSync } from "node:fs";
import { type Order, parseOrder } from "../records/common.ts";
import { addToChecksum, inputFiles } from "../support.ts";

export interface Charge {
  account: string;
  cents: number;
}

export type Balances = Map<string, number>;

const CHUNK_LENGTH = 2 ** 20;

/** The input in pieces of whole lines, as a file stream would give it. */
export function* readChunks(): Generator<string> {
  for (const file of inputFiles("orders")) {
    const text = readFileSync(file, "utf8");
    for (let start = 0, end; start < text.length; start = end + 1) {
      end = text.indexOf("\n", start + CHUNK_LENGTH);
      if (end < 0) end = text.length;
      yield text.slice(start, end);
    }
  }
}

export function charge(order: Order): Charge {
  const [, , , item] = order.product.split("/");
  let discount = 0;
  for (let i = 0; i < item.length; i++) discount = (discount * 31 + item.charCodeAt(i)) % 20;
  const cents = Math.round(order.quantity * order.price * (100 - discount));
  return { account: `${order.store.toUpperCase()}/${order.quantity > 5 ? "trade" : "retail"}`, cents };
}

export function post(balances: Balances, account: string, cents: number): void {
  balances.set(account, (balances.get(account) ?? 0) + cents);
}

/** All three stages, for one chunk. */
export function postChunk(chunk: string, balances: Balances = new Map()): Balances {
  for (const line of chunk.split("\n")) {
    const { account, cents } = charge(parseOrder(line));
    post(balances, account, cents);
  }
  return balances;
}

/** The checksum depends on the order in which accounts first appeared. */
export function summarize(balances: Balances): string {
  return `${balances.size} accounts, ${[...balances.values()].reduce(addToChecksum, 0)}`;
}
