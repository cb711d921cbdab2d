import { churn, DEPTHS, growPlain, MAX_DEPTH, summarize } from "./common.ts";

export function main(): string {
  return summarize(growPlain(MAX_DEPTH), DEPTHS.map((depth) => churn(depth)));
}
