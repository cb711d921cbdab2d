// Counts the ways to place queens on a board so that none attacks another. Nothing is shared.
import { quick } from "../support.ts";

/** Bit masks of the squares in the next row that are attacked from above, from the left and from the right. */
export type Board = [above: number, left: number, right: number];

const SIZE = quick ? 10 : 15;
const FULL = 2 ** SIZE - 1;

/** Boards with fewer queens than this are split into a task for each next move. */
export const SPLIT_ROWS = 3;

export function nextBoards([above, left, right]: Board): Board[] {
  return Array.from({ length: SIZE }, (_, column) => 1 << column)
    .filter((square) => (square & (above | left | right)) === 0)
    .map((square) => [above | square, (left | square) << 1, (right | square) >> 1]);
}

export const EMPTY_BOARD: Board = [0, 0, 0];

function countFrom(above: number, left: number, right: number): number {
  if (above === FULL) return 1;
  let count = 0, open = FULL & ~(above | left | right);
  while (open !== 0) {
    const square = open & -open;
    open ^= square;
    count += countFrom(above | square, (left | square) << 1, (right | square) >> 1);
  }
  return count;
}

export function countSolutions(board: Board): number {
  return countFrom(...board);
}
