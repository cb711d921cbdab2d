// A task of piscina's cannot submit others, so the host lists all the boards.
import { startPiscina, sum } from "../support.ts";
import { EMPTY_BOARD, nextBoards, SPLIT_ROWS } from "./common.ts";

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL("./common.ts", import.meta.url));
  let boards = [EMPTY_BOARD];
  for (let row = 0; row < SPLIT_ROWS; row++) boards = boards.flatMap(nextBoards);
  return `${sum(await Promise.all(boards.map((board) => pool.run(board, { name: "countSolutions" }))))}`;
}
