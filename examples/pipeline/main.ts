// One task reads a file into a channel, and two others take its lines and count their words in one shared map.
import process from "node:process";
import { Channel, collections, parallel } from "sendable";
import { countWords, readLines } from "./words.ts";

const lines = new Channel<string>(256);
const counts = new collections.Map<string, number>();

await Promise.all([
  parallel.run(readLines, process.argv[2] ?? "README.md", lines),
  parallel.run(countWords, lines, counts),
  parallel.run(countWords, lines, counts),
]);

const commonest = [...counts].sort(([a, m], [b, n]) => n - m || a.localeCompare(b)).slice(0, 10);
for (const [word, count] of commonest) console.log(`${count} ${word}`);
