// What several of the whole programs use.
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import process from "node:process";
import type { Piscina } from "piscina";

export { quick, scaled } from "../harness/row.ts";

/** The pool size that `--threads` asks for. Without it, each library has its default. */
export const threads: number | undefined = Number(process.env.BENCH_THREADS) || undefined;

export const cores: number = threads ?? availableParallelism();

/** The files of one of the inputs that `inputs.ts` has written. */
export function inputFiles(name: "texts" | "orders"): string[] {
  const folder = join(process.env.BENCH_INPUTS!, name);
  return readdirSync(folder).sort().map((file) => join(folder, file));
}

/** A seeded xorshift generator of numbers from 0 up to 1. */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Adds an integer to a checksum that depends on the order. */
export function addToChecksum(checksum: number, value: number): number {
  return Math.imul(checksum ^ value, 0x01000193);
}

export function sum(numbers: Iterable<number>): number {
  let total = 0;
  for (const number of numbers) total += number;
  return total;
}

/** Cuts the integers below `length` into `count` even ranges. */
export function evenRanges(length: number, count: number): { from: number; to: number }[] {
  const edge = (i: number) => Math.round(i * length / count);
  return Array.from({ length: count }, (_, i) => ({ from: edge(i), to: edge(i + 1) }));
}

/** A thread for each core, all started at once: for work that only computes, that beats piscina's default. */
export async function startPiscina(tasks: URL): Promise<Piscina> {
  const { Piscina } = await import("piscina");
  return new Piscina({ filename: tasks.href, minThreads: cores, maxThreads: cores });
}
