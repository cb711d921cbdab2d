import { countSolutions, EMPTY_BOARD } from "./common.ts";

export function main(): string {
  return `${countSolutions(EMPTY_BOARD)}`;
}
