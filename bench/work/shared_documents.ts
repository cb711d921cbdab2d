import { collections, expose, Sendable } from "sendable";
import { DOCUMENTS, search, textOf } from "./documents.ts";

export class SharedDocument extends Sendable({ id: 0, text: "" }) {}

export function buildSharedIndex(): collections.Array<SharedDocument> {
  const index = new collections.Array<SharedDocument>();
  for (let id = 0; id < DOCUMENTS; id++) index.push(new SharedDocument({ id, text: textOf(id) }));
  return index;
}

export { search };

expose(import.meta, { SharedDocument, search });
