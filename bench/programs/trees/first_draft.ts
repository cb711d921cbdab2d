// Each node is a Sendable.
import { expose, field, parallel, Sendable } from "sendable";
import { churn, DEPTHS, MAX_DEPTH, summarize } from "./common.ts";

class SharedTree
  extends Sendable({ left: field<SharedTree | null>(() => null), right: field<SharedTree | null>(() => null) }) {
}

function grow(depth: number): SharedTree {
  return depth === 0 ? new SharedTree() : new SharedTree({ left: grow(depth - 1), right: grow(depth - 1) });
}

const churnShared = (depth: number): number => churn(depth, grow);

expose(import.meta, { SharedTree, churnShared });

export async function main(): Promise<string> {
  return summarize(grow(MAX_DEPTH), await parallel.map(churnShared, DEPTHS));
}
