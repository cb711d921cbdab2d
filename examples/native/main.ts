// Estimates how many distinct words some files have, on every core. Build sketch.cpp first: see docs/native.md.
import process from "node:process";
import { parallel } from "sendable";
import { countWords, Sketch } from "./sketch.ts";

const paths = process.argv.slice(2);
if (paths.length === 0) {
  console.error("Usage: main.ts FILE...");
  process.exit(2);
}

const all = new Sketch();
const counts = await parallel.map(countWords, paths, all);
paths.forEach((path, index) => console.log(`${counts[index]}\t${path}`));
console.log(`${all.estimate}\tin all`);
