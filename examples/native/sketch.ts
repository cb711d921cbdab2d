// The addon's class, and a task that feeds one.
import { readFileSync } from "node:fs";
import { expose, type SendableObject } from "sendable";
import { loadAddon } from "sendable/native";

export interface Sketch extends SendableObject {
  add(text: string): void;
  merge(other: Sketch): void;
  /** About how many distinct strings have been added. */
  readonly estimate: number;
}

export const { Sketch } = loadAddon<{ Sketch: new () => Sketch }>("libsketch.so", import.meta);

/** Adds a file's words to `all`, and returns about how many distinct ones the file has. */
export function countWords(path: string, all: Sketch): number {
  const own = new Sketch();
  for (const [word] of readFileSync(path, "utf8").toLowerCase().matchAll(/[\p{L}\p{N}]+/gu)) own.add(word);
  all.merge(own);
  return own.estimate;
}

expose(import.meta, { countWords });
