import { inputFiles } from "../support.ts";
import { countFiles, summarize } from "./common.ts";

export function main(): string {
  return summarize(countFiles(inputFiles("texts")));
}
