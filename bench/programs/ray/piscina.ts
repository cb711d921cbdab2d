// Each task gets a copy of the scene, and draws a band of an image in a SharedArrayBuffer.
import { cores, evenRanges, startPiscina } from "../support.ts";
import { type Ball, makeScene, renderRows, summarize, WIDTH } from "./common.ts";

export default function renderBand(band: { from: number; to: number; scene: Ball[]; pixels: Uint8Array }): void {
  renderRows(band.from, band.to, band.scene, band.pixels);
}

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL(import.meta.url));
  const scene = makeScene(), pixels = new Uint8Array(new SharedArrayBuffer(WIDTH * WIDTH));
  await Promise.all(evenRanges(WIDTH, 10 * cores).map((rows) => pool.run({ ...rows, scene, pixels })));
  return summarize(pixels);
}
