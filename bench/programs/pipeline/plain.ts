import { charge, Ledger, readOrders } from "./common.ts";

export function main(): string {
  const ledger = new Ledger();
  for (const order of readOrders()) {
    const { account, cents } = charge(order);
    ledger.post(account, cents);
  }
  return ledger.summarize();
}
