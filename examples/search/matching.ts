// The search itself, which is the same for shared documents and for plain ones.
import { Buffer } from "node:buffer";
import { canonical } from "./files.ts";

export interface Hit {
  path: string;
  line: number;
  excerpt: string;
}

/** How many lines match, and the first few of them. */
export interface Answer {
  count: number;
  hits: Hit[];
}

export interface Documents {
  at(position: number): { path: string; bytes: Uint8Array | null } | undefined;
}

const NEWLINE = 0x0a;
const CONTEXT = 60;

function lineAt(text: Buffer, offset: number, from: number, line: number): number {
  for (let at = text.indexOf(NEWLINE, from); at >= 0 && at < offset; at = text.indexOf(NEWLINE, at + 1)) line++;
  return line;
}

/** The match with some of its line around it, safe to print on a terminal. */
function excerpt(text: Buffer, start: number, end: number, lineEnd: number): string {
  const from = Math.max(text.lastIndexOf(NEWLINE, start) + 1, start - CONTEXT);
  return text.toString("utf8", from, Math.min(lineEnd, end + CONTEXT))
    .replace(/^\ufffd+|\ufffd+$/g, "").replace(/\p{Cc}/gu, " ").trim();
}

/** Searches the documents from `from` up to `to`, reading their bytes where they lie. */
export function searchRange(from: number, to: number, documents: Documents, query: string, limit: number): Answer {
  const needle = canonical(query);
  const answer: Answer = { count: 0, hits: [] };
  for (let position = from; position < to; position++) {
    const document = documents.at(position)!;
    const { bytes } = document;
    if (bytes === null) continue;
    const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    let line = 1, counted = 0;
    for (let at = text.indexOf(needle); at >= 0;) {
      const newline = text.indexOf(NEWLINE, at);
      const lineEnd = newline < 0 ? text.length : newline;
      if (answer.count++ < limit) {
        line = lineAt(text, at, counted, line);
        counted = at;
        answer.hits.push({ path: document.path, line, excerpt: excerpt(text, at, at + needle.length, lineEnd) });
      }
      at = text.indexOf(needle, lineEnd);
    }
  }
  return answer;
}
