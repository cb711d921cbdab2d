// An index of 10,000 documents of 10 kB each. A query counts a word in a run of them.
import { Buffer } from "node:buffer";
import { scaled } from "../harness/row.ts";

export interface Document {
  id: number;
  text: string;
}

export interface Index {
  at(position: number): Document | undefined;
}

export const DOCUMENTS = scaled(10_000);
/** Each query reads this many documents, and finds its word once in each. */
export const SPAN = 50;

export function textOf(id: number): string {
  const bytes = Buffer.alloc(10_000, `document ${id} has a line of ordinary words. `);
  bytes.write("needle", 9_000);
  return bytes.toString("latin1");
}

export function buildIndex(): Document[] {
  return Array.from({ length: DOCUMENTS }, (_, id) => ({ id, text: textOf(id) }));
}

export function search(index: Index, query: number): number {
  let hits = 0;
  for (let i = 0; i < SPAN; i++) {
    if (index.at((query * SPAN + i) % DOCUMENTS)!.text.includes("needle")) hits++;
  }
  return hits;
}

export function searchSent({ index, query }: { index: Document[]; query: number }): number {
  return search(index, query);
}

let own: Document[] | undefined;

export function searchOwn(query: number): number {
  return search(own ??= buildIndex(), query);
}
