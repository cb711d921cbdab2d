// One share of the files for each thread, since each task's map must be copied back and merged.
import { cores, evenRanges, inputFiles, startPiscina } from "../support.ts";
import { mergeCounts, summarize } from "./common.ts";

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL("./common.ts", import.meta.url));
  const files = inputFiles("texts");
  const parts = await Promise.all(
    evenRanges(files.length, cores).map(({ from, to }) => pool.run(files.slice(from, to), { name: "countFiles" })),
  );
  return summarize(parts.reduce(mergeCounts));
}
