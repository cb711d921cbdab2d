import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { type Channel, type collections, expose } from "sendable";

/** Waits whenever the channel is full, so a file of any size takes little memory. */
export async function readLines(path: string, lines: Channel<string>): Promise<void> {
  try {
    for await (const line of createInterface({ input: createReadStream(path) })) await lines.sendAsync(line);
  } finally {
    lines.close();
  }
}

export async function countWords(lines: Channel<string>, counts: collections.Map<string, number>): Promise<void> {
  for await (const line of lines) {
    for (const word of line.toLowerCase().match(/\p{L}+/gu) ?? []) counts.update(word, (count = 0) => count + 1);
  }
}

expose(import.meta, { readLines, countWords });
