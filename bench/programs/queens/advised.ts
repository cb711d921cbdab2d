// Tasks submit tasks. This is also how one would write it first.
import { expose, parallel } from "sendable";
import { sum } from "../support.ts";
import { type Board, countSolutions, EMPTY_BOARD, nextBoards, SPLIT_ROWS } from "./common.ts";

async function searchAll(boards: Board[], rows: number): Promise<number> {
  return sum(await Promise.all(boards.map((board) => parallel.run(search, board, rows))));
}

function search(board: Board, rows: number): number | Promise<number> {
  return rows === SPLIT_ROWS ? countSolutions(board) : searchAll(nextBoards(board), rows + 1);
}

expose(import.meta, { search });

export async function main(): Promise<string> {
  return `${await search(EMPTY_BOARD, 0)}`;
}
