import { expose } from "sendable";

export function typeOf(value: unknown): string {
  return typeof value;
}

expose(import.meta, { typeOf });
