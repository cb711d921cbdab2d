// Makes and drops binary trees of several depths, while one deep tree stays alive. It does little but allocate.
import { quick } from "../support.ts";

export interface Tree {
  left: Tree | null;
  right: Tree | null;
}

export const MAX_DEPTH = quick ? 10 : 18;
export const DEPTHS = [4, 6, 8, 10, 12, 14, 16, 18].filter((depth) => depth <= MAX_DEPTH);
const NODES_PER_DEPTH = 2 ** (MAX_DEPTH + 5);

export function growPlain(depth: number): Tree {
  return depth === 0 ? { left: null, right: null } : { left: growPlain(depth - 1), right: growPlain(depth - 1) };
}

function countNodes({ left, right }: Tree): number {
  return left === null ? 1 : 1 + countNodes(left) + countNodes(right!);
}

export function churn(depth: number, grow: (depth: number) => Tree = growPlain): number {
  let nodes = 0;
  while (nodes < NODES_PER_DEPTH) nodes += countNodes(grow(depth));
  return nodes;
}

export function summarize(longLived: Tree, counts: number[]): string {
  return [countNodes(longLived), ...counts].join(" ");
}
