// Searches a folder for text: pool threads read it into one shared index, then run the queries on that index.
import { fileURLToPath } from "node:url";
import process from "node:process";
import { parseArgs } from "node:util";
import { atomics } from "sendable";
import { listFiles, type Listing, MAX_FILE_SIZE, readText } from "./files.ts";
import { type Answer, searchRange } from "./matching.ts";
import { createIndex, fill, type Index, search } from "./shared_index.ts";

const USAGE = `Usage: npm start -- [--all] [--runtime deno|bun|node] [directory] [query...]
Finds the lines that contain each query, with case as given. --all prints every one, not the first ten.`;

function stop(message: string): never {
  console.error(`${message}\n${USAGE}`);
  process.exit(2);
}

function readCommand(): { directory: string; queries: string[]; limit: number } {
  let parsed;
  try {
    parsed = parseArgs({ allowPositionals: true, options: { all: { type: "boolean" }, help: { type: "boolean" } } });
  } catch (error) {
    stop((error as Error).message);
  }
  if (parsed.values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  const installed = fileURLToPath(new URL("../..", import.meta.resolve("typescript")));
  const [directory = installed, ...queries] = parsed.positionals;
  if (queries.some((query) => !/^[^\r\n]+$/.test(query))) stop("A query must be one line of text, and not empty.");
  return {
    directory,
    queries: queries.length > 0 ? queries : ["SharedArrayBuffer"],
    limit: parsed.values.all ? Infinity : 10,
  };
}

function list(directory: string): Listing {
  try {
    return listFiles(directory);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    stop(`Cannot read ${directory}: ${code === "ENOENT" ? "there is no such directory" : message}`);
  }
}

async function timed<T>(work: () => T | Promise<T>): Promise<[T, string]> {
  const start = performance.now();
  return [await work(), `${(performance.now() - start).toFixed(1)} ms`];
}

/** The workers send no messages for this: the host reads their counter while they work. */
async function fillWithProgress(index: Index): Promise<void> {
  if (!process.stderr.isTTY) return fill(index);
  const show = () => process.stderr.write(`\rRead ${atomics.load(index, "filesRead")} of ${index.documents.length}`);
  const timer = setInterval(show, 50);
  try {
    await fill(index);
  } finally {
    clearInterval(timer);
    process.stderr.write("\r\x1b[K");
  }
}

function printAnswer(query: string, { count, hits }: Answer): void {
  console.log(`${count} ${count === 1 ? "line has" : "lines have"} ${JSON.stringify(query)}`);
  for (const { path, line, excerpt } of hits) console.log(`${path}:${line}: ${excerpt}`);
  console.log(count > hits.length ? `and ${count - hits.length} more (--all shows them)\n` : "");
}

function printSummary(index: Index, unreadableFolders: string[]): void {
  const documents = [...index.documents];
  const indexed = documents.filter((document) => document.bytes !== null);
  const size = indexed.reduce((sum, document) => sum + document.bytes!.length, 0);
  console.log(`Indexed ${indexed.length} of ${documents.length} files, ${(size / 1e6).toFixed(1)} MB`);
  const pathsOf = (reason: string) => documents.filter(({ skipped }) => skipped === reason).map(({ path }) => path);
  const leftOut = {
    "binary": pathsOf("binary"),
    [`over ${MAX_FILE_SIZE / 2 ** 20} MiB`]: pathsOf("too large"),
    "unreadable": [...pathsOf("unreadable"), ...unreadableFolders],
  };
  for (const [reason, paths] of Object.entries(leftOut)) {
    if (paths.length > 0) console.log(`Left out ${paths.length} (${reason}), such as ${paths[0]}`);
  }
}

/** The same work with plain objects and no pool, so that the gain, or the loss, is there to see. */
async function timeOneThread(files: string[], queries: string[], limit: number): Promise<string[]> {
  const [documents, reading] = await timed(() =>
    files.map((path) => {
      const text = readText(path);
      return { path, bytes: typeof text === "string" ? null : text };
    })
  );
  const [, searching] = await timed(() =>
    queries.map((query) => searchRange(0, files.length, documents, query, limit))
  );
  return [reading, searching];
}

const { directory, queries, limit } = readCommand();
const [{ files, unreadableFolders }, listing] = await timed(() => list(directory));
const [index, reading] = await timed(async () => {
  const index = createIndex(files);
  await fillWithProgress(index);
  return index;
});
const [answers, searching] = await timed(() => Promise.all(queries.map((query) => search(index, query, limit))));

queries.forEach((query, i) => printAnswer(query, answers[i]));
printSummary(index, unreadableFolders);

const [readingAlone, searchingAlone] = await timeOneThread(files, queries, limit);
const phases = [
  ["", "pool", "one thread"],
  ["List files", "", listing],
  ["Start threads and read", reading, readingAlone],
  ["Search", searching, searchingAlone],
];
console.log();
for (const [name, pool, alone] of phases) console.log(`${name.padEnd(22)}${pool.padStart(12)}${alone.padStart(12)}`);
