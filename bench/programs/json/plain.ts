import { countFeatures, QUERIES, readDocument } from "./common.ts";

export function main(): string {
  const document = JSON.parse(readDocument());
  return QUERIES.map((query) => countFeatures(query, document)).join();
}
