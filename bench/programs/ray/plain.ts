import { makeScene, renderRows, summarize, WIDTH } from "./common.ts";

export function main(): string {
  const pixels = new Uint8Array(WIDTH * WIDTH);
  renderRows(0, WIDTH, makeScene(), pixels);
  return summarize(pixels);
}
