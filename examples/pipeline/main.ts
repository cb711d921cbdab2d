// The host reads a file in passages, pool threads count the words of each, and the host adds up their counts. The file
// is read only as fast as the results are, so one of any size takes little memory.
import { createReadStream } from "node:fs";
import process from "node:process";
import { parallel } from "sendable";
import { countWords } from "./words.ts";

/** Whole lines, many at a time. Handing a thread one short line would cost more than cutting it up here. */
async function* passages(path: string): AsyncGenerator<string> {
  const utf8 = new TextDecoder("utf-8", { fatal: true });
  let rest = "";
  for await (const bytes of createReadStream(path)) {
    const text = utf8.decode(bytes, { stream: true });
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0) yield rest + text.slice(0, end);
    rest = end > 0 ? text.slice(end) : rest + text;
  }
  yield rest + utf8.decode();
}

const counts = new Map<string, number>();
for await (const part of parallel.mapStream(countWords, passages(process.argv[2] ?? "README.md"))) {
  for (const [word, count] of part) counts.set(word, (counts.get(word) ?? 0) + count);
}

const commonest = [...counts].sort(([a, m], [b, n]) => n - m || a.localeCompare(b)).slice(0, 10);
for (const [word, count] of commonest) console.log(`${count} ${word}`);
