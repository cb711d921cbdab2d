import { expose } from "sendable";

export function waitAt(gates: Int32Array, index: number): void {
  Atomics.wait(gates, index, 0);
}

export function open(gates: Int32Array, index: number): void {
  Atomics.store(gates, index, 1);
  Atomics.notify(gates, index);
}

/** Two cache lines, since processors fetch them in pairs. */
export const LINE_WORDS = 32;

/** Chains all the lines of `words` from the first, in an order that the processor cannot foresee. */
function linkLines(words: Int32Array): void {
  const lines = Array.from({ length: words.length / LINE_WORDS }, (_, line) => line * LINE_WORDS);
  for (let last = lines.length - 1; last > 1; last--) {
    const other = 1 + Math.floor(Math.random() * last);
    [lines[last], lines[other]] = [lines[other], lines[last]];
  }
  lines.forEach((line, index) => words[line] = lines[index + 1] ?? 0);
}

/** Links the lines anew `rounds` times. After each it sets `turn` to 1, and spins until that is 0 again. */
export function relinkInTurns(words: Int32Array, turn: Int32Array, rounds: number): void {
  for (let round = 0; round < rounds; round++) {
    linkLines(words);
    Atomics.store(turn, 0, 1);
    while (Atomics.load(turn, 0) === 1);
  }
}

expose(import.meta, { relinkInTurns, open, waitAt });
