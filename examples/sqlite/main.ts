// A worker reads 200,000 rows from SQLite, and the host gets them with no copy.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parallel } from "sendable";
import { createOrders, readOrders } from "./orders.ts";

const folder = mkdtempSync(join(tmpdir(), "orders-"));
try {
  const path = join(folder, "shop.db");
  await parallel.run(createOrders, path, 200_000);
  const orders = await parallel.run(readOrders, path);

  const last = orders.at(-1)!;
  console.log(`${orders.length} orders; the last is ${last.price}, from ${last.customer}`);
  console.log(`${orders.reduce((cents, order) => cents + order.cents, 0) / 100} in all`);
} finally {
  rmSync(folder, { recursive: true });
}
