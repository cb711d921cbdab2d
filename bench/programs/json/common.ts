// Answers many queries, each of which walks all of one 20 MB document: MDN's browser compatibility data.
// deno-lint-ignore-file no-explicit-any
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { quick } from "../support.ts";

export interface Query {
  browser: string;
  version: number;
}

const BROWSERS = ["chrome", "edge", "firefox", "opera", "safari", "safari_ios", "samsunginternet_android", "nodejs"];
const VERSIONS = Array.from({ length: 32 }, (_, i) => 4 * (i + 1));

export const QUERIES: Query[] = BROWSERS.flatMap((browser) => VERSIONS.map((version) => ({ browser, version })))
  .slice(0, quick ? 2 : undefined);

export function readDocument(): string {
  return readFileSync(createRequire(import.meta.url).resolve("@mdn/browser-compat-data"), "utf8");
}

function countIn(feature: any, query: Query): number {
  let count = 0;
  for (const name in feature) if (name !== "__compat") count += countIn(feature[name], query);
  const statements = feature.__compat?.support[query.browser];
  const latest = statements?.length ? statements.at(0) : statements;
  return parseFloat(latest?.version_added) <= query.version ? count + 1 : count;
}

/** How many features a version of a browser has. The document may be ordinary or shared. */
export function countFeatures(query: Query, document: any): number {
  let count = 0;
  for (const area in document) if (area !== "__meta" && area !== "browsers") count += countIn(document[area], query);
  return count;
}
