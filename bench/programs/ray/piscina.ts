// Each task gets a copy of the scene, and draws a band of an image in a SharedArrayBuffer.
import { cores, evenRanges, startPiscina } from "../support.ts";
import { type Ball, makeScene, renderRows, summarize, WIDTH } from "./common.ts";

export default function renderBand(band: { from: number; to: number; scene: Ball[]; image: SharedArrayBuffer }): void {
  renderRows(band.from, band.to, band.scene, new Uint8Array(band.image));
}

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL(import.meta.url));
  // On Deno, a message that holds a large typed array takes seconds, and one that holds its buffer does not.
  const scene = makeScene(), image = new SharedArrayBuffer(WIDTH * WIDTH);
  await Promise.all(evenRanges(WIDTH, 10 * cores).map((rows) => pool.run({ ...rows, scene, image })));
  return summarize(new Uint8Array(image));
}
