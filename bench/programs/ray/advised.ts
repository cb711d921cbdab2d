// The scene is an `immutable`, and the image a shared typed array.
import { collections, expose, immutable, parallel } from "sendable";
import { type Ball, makeScene, renderRows, summarize, WIDTH } from "./common.ts";

/** Engines read a frozen array slowly, so the inner loop gets an ordinary one of the same balls. */
function renderChunk(from: number, to: number, scene: readonly Ball[], pixels: collections.Uint8Array): void {
  renderRows(from, to, [...scene], pixels);
}

expose(import.meta, { renderChunk });

export async function main(): Promise<string> {
  const pixels = new collections.Uint8Array(WIDTH * WIDTH);
  await parallel.forRange(renderChunk, 0, WIDTH, immutable(makeScene()), pixels);
  return summarize(pixels);
}
