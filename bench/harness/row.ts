// What a case file under bench/cases/ exports by default: a list of rows. In every row, less is better.
import process from "node:process";

/** Work that tinybench times. */
export interface Timed<T = unknown> {
  run(): T | Promise<T>;
  /** How many operations one `run` does; the row shows the time for one. */
  operations?: number;
  /** What every `run` must give. */
  expected: T | ((result: T) => boolean);
  /** Untimed, before each `run`. */
  before?(): unknown;
  /** How many milliseconds the engine is given to compile the work, if it needs more than a second. */
  warmUp?: number;
  /** For long runs: take exactly this many samples, with no warm-up. */
  samples?: number;
  close?(): unknown;
}

/** A figure that the contender takes itself, once in a process. It throws if a result is wrong. */
export interface Measured {
  measure(): number | Promise<number>;
  close?(): unknown;
}

export interface Skipped {
  skip: string;
}

// deno-lint-ignore no-explicit-any
export type Trial = Timed<any> | Measured | Skipped;

/** Sets a trial up, in a process of its own. It imports its library itself, so that no other is loaded there. */
export type Contender = () => Trial | Promise<Trial>;

/** What the row's first contender should reach. */
export type Target =
  | { against: string; faster: number }
  | { against: string; within: number }
  | { atMost: number };

export interface Row {
  id: string;
  title: string;
  /** Nanoseconds unless given. */
  unit?: "ns" | "bytes" | "%";
  /** Ours comes first. A name that starts with "limit" marks a bare mechanism, not a rival. */
  contenders: Record<string, Contender>;
  targets?: Target[];
  /** Runs the process on one core. */
  pinned?: boolean;
  /** Multiplies the number of rounds, for a figure that a process gives only once. */
  repeats?: number;
}

/** True in the run that only checks that every row still works. */
export const quick: boolean = process.env.BENCH_QUICK === "1";

/** A size, cut to a hundredth in a quick run. */
export function scaled(size: number): number {
  return quick ? Math.ceil(size / 100) : size;
}

export const runtime: "deno" | "bun" | "node" = "Deno" in globalThis ? "deno" : "Bun" in globalThis ? "bun" : "node";

export function check(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Wrong result: ${actual} in place of ${expected}`);
}

/** 0 + 1 + ... + (count - 1). */
export function sumBelow(count: number): number {
  return count * (count - 1) / 2;
}
