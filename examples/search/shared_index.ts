// The index on the shared heap. Pool threads fill it and search it, and no document is ever sent between threads.
import { atomics, collections, expose, field, parallel, Sendable } from "sendable";
import { readText } from "./files.ts";
import { type Answer, searchRange } from "./matching.ts";

export class Document extends Sendable({
  path: "",
  bytes: field<collections.Uint8Array | null>(() => null),
  /** Why there are no bytes. */
  skipped: "",
}) {}

export class Index extends Sendable({ documents: field(() => new collections.Array<Document>()), filesRead: 0 }) {}

function load(from: number, to: number, index: Index): void {
  for (let position = from; position < to; position++) {
    const document = index.documents.at(position)!;
    const text = readText(document.path);
    if (typeof text === "string") document.skipped = text;
    else document.bytes = new collections.Uint8Array(text);
    atomics.add(index, "filesRead", 1);
  }
}

expose(import.meta, { Document, Index, load, searchRange });

export function createIndex(paths: string[]): Index {
  const index = new Index();
  for (const path of paths) index.documents.push(new Document({ path }));
  return index;
}

export async function fill(index: Index): Promise<void> {
  await parallel.forRange(load, 0, index.documents.length, index);
}

export async function search({ documents }: Index, query: string, limit: number): Promise<Answer> {
  const parts = await parallel.forRange(searchRange, 0, documents.length, documents, query, limit);
  return {
    count: parts.reduce((sum, part) => sum + part.count, 0),
    hits: parts.flatMap((part) => part.hits).slice(0, limit),
  };
}
