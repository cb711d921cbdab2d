// Writes the files that the whole programs read, into the folder that BENCH_INPUTS names. They are the same each time.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { scaled, seededRandom } from "./support.ts";

const random = seededRandom(1);
const below = (limit: number) => Math.floor(random() * limit);

function writeFiles(name: string, count: number, lineCount: number, makeLine: () => string): void {
  const folder = join(process.env.BENCH_INPUTS!, name);
  mkdirSync(folder, { recursive: true });
  for (let i = 0; i < count; i++) {
    writeFileSync(join(folder, `${1000 + i}.txt`), Array.from({ length: lineCount }, makeLine).join("\n"));
  }
}

function makeWord(): string {
  return String.fromCharCode(...Array.from({ length: 2 + below(9) }, () => 97 + below(26)));
}

// As in real text, a word's frequency is inverse to its rank.
const vocabulary = Array.from({ length: 100_000 }, makeWord);
const pickWord = () => vocabulary[Math.floor(vocabulary.length ** random()) - 1];
writeFiles("texts", 400, scaled(1700), () => `${Array.from({ length: 12 }, pickWord).join(" ")}.`);

let id = 0;
writeFiles("orders", 48, scaled(62_500), () => {
  const product = `/shop/aisle-${below(40)}/item-${below(1000)}`;
  return [id++, `store-${below(500)}`, product, 1 + below(9), (random() * 500).toFixed(2)].join(",");
});

console.log("ANSWER {}");
