// Counts how often each word occurs in 400 text files.
import { readFileSync } from "node:fs";
import { addToChecksum } from "../support.ts";

export type Counts = Map<string, number>;

export function readWords(file: string): string[] {
  return readFileSync(file, "utf8").match(/\w+/g) ?? [];
}

export function countFile(counts: Counts, file: string): Counts {
  for (const word of readWords(file)) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

export function countFiles(files: string[]): Counts {
  return files.reduce(countFile, new Map());
}

export function mergeCounts(into: Counts, from: Counts): Counts {
  for (const [word, count] of from) into.set(word, (into.get(word) ?? 0) + count);
  return into;
}

export function summarize(counts: Iterable<[string, number]>): string {
  let distinct = 0, checksum = 0;
  for (const [word, count] of counts) {
    distinct++;
    checksum ^= addToChecksum(count, word.charCodeAt(1) << word.length);
  }
  return `${distinct} words, ${checksum}`;
}
