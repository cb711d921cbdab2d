import { expose } from "sendable";

export function increment(n: number): number {
  return n + 1;
}

expose(import.meta, { increment });
