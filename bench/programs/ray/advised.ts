// The scene is an `immutable`, and the image a shared typed array.
import { collections, expose, immutable, parallel } from "sendable";
import { makeScene, renderRows, summarize, WIDTH } from "./common.ts";

expose(import.meta, { renderRows });

export async function main(): Promise<string> {
  const pixels = new collections.Uint8Array(WIDTH * WIDTH);
  await parallel.forRange(renderRows, 0, WIDTH, immutable(makeScene()), pixels);
  return summarize(pixels);
}
