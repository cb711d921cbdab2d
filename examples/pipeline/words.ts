import { expose } from "sendable";

/** It returns each word once, so that far less is copied back than was sent. */
export function countWords(passage: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of passage.normalize().toLowerCase().match(/[\p{L}\p{M}]+/gu) ?? []) {
    counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  return counts;
}

expose(import.meta, { countWords });
