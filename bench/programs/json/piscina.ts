// Each thread reads and parses the file for itself, once.
import { startPiscina } from "../support.ts";
import { countFeatures, QUERIES, type Query, readDocument } from "./common.ts";

let document: unknown;

export default function answer(query: Query): number {
  return countFeatures(query, document ??= JSON.parse(readDocument()));
}

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL(import.meta.url));
  return (await Promise.all(QUERIES.map((query) => pool.run(query)))).join();
}
