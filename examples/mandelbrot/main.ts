// Threads paint their rows of one shared picture. Tasks and program are in one file, so the program is guarded.
import { writeFileSync } from "node:fs";
import process from "node:process";
import { collections, expose, isHostThread, parallel } from "sendable";

const SIZE = 1200;

function paint(fromRow: number, toRow: number, pixels: collections.Uint8Array): void {
  for (let row = fromRow; row < toRow; row++) {
    for (let column = 0; column < SIZE; column++) {
      const real = 3 * column / SIZE - 2.25, imaginary = 3 * row / SIZE - 1.5;
      let x = 0, y = 0, steps = 0;
      for (; steps < 255 && x * x + y * y <= 4; steps++) {
        const next = x * x - y * y + real;
        y = 2 * x * y + imaginary;
        x = next;
      }
      // No two tasks write the same row, so there is no lock.
      pixels[row * SIZE + column] = 255 - steps;
    }
  }
}

expose(import.meta, { paint });

if (isHostThread) {
  const path = process.argv[2] ?? "mandelbrot.pgm";
  const pixels = new collections.Uint8Array(SIZE * SIZE);
  await parallel.forRange(paint, 0, SIZE, pixels);
  writeFileSync(path, `P5 ${SIZE} ${SIZE} 255\n`);
  writeFileSync(path, pixels, { flag: "a" });
  console.log(`Wrote ${path}`);
}
