// The command line.
import process from "node:process";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { canonical } from "./files.ts";
import type { Query } from "./matching.ts";

const USAGE = `Usage: npm start -- [--all] [--regex] [--runtime deno|bun|node] [directory] [query...]
Finds the lines of UTF-8 files that contain each query, with case as given. With --regex, each is a regular expression.
--all prints every line and every file that was left out, not the first few.
With no arguments it runs ten queries on the packages that this checkout has installed.`;

/** An audit of dependencies. The patterns find URLs, IP addresses, credentials, emails and doubled words. */
const SAMPLE_QUERIES: Query[] = [
  "SharedArrayBuffer",
  "child_process",
  "new Function(",
  "process.env.",
  "@deprecated",
  /\b[a-z][a-z\d+.-]{0,31}:\/\/[\w.-]+/gim,
  /\b\d{1,3}(\.\d{1,3}){3}\b/gm,
  /\b\w{0,50}(password|secret|api_?key)\w* *[:=] *["']/gim,
  /\b\w[\w.+-]{0,63}@[\w-]+\.[a-z]{2,}\b/gim,
  /\b([a-z]+) \1\b/gim,
];

export interface Command {
  directory: string;
  queries: Query[];
  /** Whether no query was given, so that the run is only there to compare the pool with one thread. */
  isSample: boolean;
  /** How many lines to print for each query, and how many files to name for each reason to leave one out. */
  limit: number;
}

export function stop(message: string): never {
  console.error(`${message}\n${USAGE}`);
  process.exit(2);
}

export function readCommand(): Command {
  try {
    const flag = { type: "boolean" } as const;
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: { all: flag, regex: flag, help: flag },
    });
    if (values.help) {
      console.log(USAGE);
      process.exit(0);
    }
    const [directory = fileURLToPath(new URL("../..", import.meta.resolve("typescript"))), ...words] = positionals;
    if (words.some((word) => !/^[^\r\n]+$/.test(word))) stop("A query must be one line of text, and not empty.");
    const queries = words.map((word) => values.regex ? new RegExp(canonical(word), "gmu") : canonical(word));
    const limit = values.all ? Infinity : queries.length > 0 ? 10 : 2;
    const isSample = queries.length === 0;
    return { directory, queries: isSample ? SAMPLE_QUERIES : queries, isSample, limit };
  } catch (error) {
    stop((error as Error).message);
  }
}
