// The tasks: they run in a worker, where a slow query keeps nobody waiting.
import { collections, expose, Sendable } from "sendable";
import { openDatabase } from "./database.ts";

export class Order extends Sendable({ id: 0, customer: "", cents: 0 }) {
  get price(): string {
    return (this.cents / 100).toFixed(2);
  }
}

/** Makes a table of `count` invented orders. */
export async function createOrders(path: string, count: number): Promise<void> {
  const database = await openDatabase(path);
  try {
    database.exec(`
      CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT NOT NULL, cents INTEGER NOT NULL);
      WITH RECURSIVE ids(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < ${count})
      INSERT INTO orders SELECT id, 'customer ' || (id % 4999), id * 7919 % 10007 FROM ids`);
  } finally {
    database.close();
  }
}

/** Reads every order into the shared heap. What goes back to the caller is one reference. */
export async function readOrders(path: string): Promise<collections.Array<Order>> {
  const database = await openDatabase(path);
  try {
    const orders = new collections.Array<Order>();
    const query = database.prepare("SELECT id, customer, cents FROM orders ORDER BY id");
    for (const row of query.iterate()) orders.push(new Order(row));
    return orders;
  } finally {
    database.close();
  }
}

expose(import.meta, { Order, createOrders, readOrders });
