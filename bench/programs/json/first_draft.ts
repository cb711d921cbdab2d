// The document is parsed into shared objects.
import { ArkTSUtils, expose, parallel } from "sendable";
import { countFeatures, QUERIES, readDocument } from "./common.ts";

expose(import.meta, { countFeatures });

export async function main(): Promise<string> {
  return (await parallel.map(countFeatures, QUERIES, ArkTSUtils.ASON.parse(readDocument()))).join();
}
