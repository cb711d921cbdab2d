// Streams orders through three stages: parse, price, and a ledger that must see them in order.
import { addToChecksum, inputFiles } from "../support.ts";
import { readFileSync } from "node:fs";
import { type Order, parseOrder } from "../records/common.ts";

export interface Charge {
  account: string;
  cents: number;
}

const CHUNK_LENGTH = 256 * 1024;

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

export function* readOrders(): Generator<Order> {
  for (const chunk of readChunks()) {
    for (const line of chunk.split("\n")) yield parseOrder(line);
  }
}

export function charge(order: Order): Charge {
  const [, , aisle, item] = order.product.split("/");
  let discount = 0;
  for (let i = 0; i < item.length; i++) discount = (discount * 31 + item.charCodeAt(i)) % 20;
  const cents = Math.round(order.quantity * order.price * (100 - discount));
  return { account: `${order.store.toUpperCase()}/${aisle.at(-1)}`, cents };
}

export function chargeChunk(chunk: string): Charge[] {
  return chunk.split("\n").map((line) => charge(parseOrder(line)));
}

export class Ledger {
  readonly #balances = new Map<string, number>();
  #checksum = 0;

  post(account: string, cents: number): void {
    const balance = (this.#balances.get(account) ?? 0) + cents;
    this.#balances.set(account, balance);
    this.#checksum = addToChecksum(this.#checksum, balance);
  }

  summarize(): string {
    return `${this.#balances.size} accounts, ${this.#checksum}`;
  }
}
