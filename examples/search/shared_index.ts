// The index on the shared heap. Pool threads fill it and search it, and no document is ever sent between threads.
import { atomics, collections, expose, field, parallel, Sendable } from "sendable";
import { readText } from "./files.ts";
import { addAnswer, type Answer, noAnswers, type Query, searchDocument } from "./matching.ts";

export class Document extends Sendable({ path: "", text: "", skipped: "" }) {}

export class Index extends Sendable({ documents: field(() => new collections.Array<Document>()), filesRead: 0 }) {}

function load(totalSize: number, document: Document, index: Index): number {
  const { text, size, skipped } = readText(document.path);
  document.text = text;
  document.skipped = skipped;
  atomics.add(index, "filesRead", 1);
  return totalSize + size;
}

expose(import.meta, { Document, Index, load, searchDocument });

export function createIndex(paths: string[]): Index {
  const index = new Index();
  for (const path of paths) index.documents.push(new Document({ path }));
  return index;
}

/** Reads the documents, and resolves to their size in bytes. */
export function fill(index: Index): Promise<number> {
  return parallel.reduce(load, index.documents, { identity: 0, merge: (a, b) => a + b }, index);
}

/** Each thread gathers answers of its own, from as many documents as it gets through, and they are merged here. */
export function search({ documents }: Index, queries: Query[], limit: number): Promise<Answer[]> {
  const merge = (a: Answer[], b: Answer[]) => a.map((answer, index) => addAnswer(answer, b[index], limit));
  return parallel.reduce(searchDocument, documents, { identity: noAnswers(queries), merge }, queries, limit);
}

/** The threads send no messages for this: the host reads their counter while they work. */
export function filesRead(index: Index): number {
  return atomics.load(index, "filesRead");
}
