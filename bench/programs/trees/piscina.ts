import { startPiscina } from "../support.ts";
import { DEPTHS, growPlain, MAX_DEPTH, summarize } from "./common.ts";

export async function main(): Promise<string> {
  const pool = await startPiscina(new URL("./common.ts", import.meta.url));
  const counts = Promise.all(DEPTHS.map((depth) => pool.run(depth, { name: "churn" })));
  return summarize(growPlain(MAX_DEPTH), await counts);
}
