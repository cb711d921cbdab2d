// The document is only read, so it is an `immutable`.
import { expose, immutable, parallel } from "sendable";
import { countFeatures, QUERIES, readDocument } from "./common.ts";

expose(import.meta, { countFeatures });

export async function main(): Promise<string> {
  return (await parallel.map(countFeatures, QUERIES, immutable(JSON.parse(readDocument())))).join();
}
