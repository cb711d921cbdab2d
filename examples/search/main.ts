// Searches a folder for text: pool threads read it into one shared index, then run the queries on that index.
// One thread then does the same work with plain objects, so that the gain, or the loss, is there to see.
import { deepStrictEqual } from "node:assert";
import process from "node:process";
import { readCommand, stop } from "./command.ts";
import { listFiles, type Listing, readText, REASONS } from "./files.ts";
import { type Answer, noAnswers, type Query, searchDocument } from "./matching.ts";

interface Summary {
  documents: Iterable<{ path: string; skipped: string }>;
  /** In bytes. */
  size: number;
}

interface Outcome {
  answers: Answer[];
  /** In milliseconds. */
  reading: number;
  searching: number;
}

function list(directory: string): Listing {
  try {
    return listFiles(directory);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    stop(`Cannot read ${directory}: ${code === "ENOENT" ? "there is no such directory" : message}`);
  }
}

async function timed<T>(work: () => T | Promise<T>): Promise<[T, number]> {
  const start = performance.now();
  return [await work(), performance.now() - start];
}

async function withProgress<T>(work: Promise<T>, describe: () => string): Promise<T> {
  if (!process.stderr.isTTY) return work;
  const timer = setInterval(() => process.stderr.write(`\r${describe()}`), 50);
  try {
    return await work;
  } finally {
    clearInterval(timer);
    process.stderr.write("\r\x1b[K");
  }
}

/** Its time includes loading the library and starting the threads. */
async function onThePool(files: string[], queries: Query[], limit: number): Promise<Outcome & Summary> {
  const [{ index, size, search }, reading] = await timed(async () => {
    const { createIndex, filesRead, fill, search } = await import("./shared_index.ts");
    const index = createIndex(files);
    const size = await withProgress(fill(index), () => `Read ${filesRead(index)} of ${files.length}`);
    return { index, size, search };
  });
  const [answers, searching] = await timed(() => search(index, queries, limit));
  return { documents: index.documents, size, answers, reading, searching };
}

async function onOneThread(files: string[], queries: Query[], limit: number): Promise<Outcome> {
  const [documents, reading] = await timed(() => files.map((path) => ({ path, ...readText(path) })));
  const [answers, searching] = await timed(() =>
    documents.reduce((answers, document) => searchDocument(answers, document, queries, limit), noAnswers(queries))
  );
  return { answers, reading, searching };
}

function printAnswer(query: Query, { count, hits }: Answer): void {
  const [one, many] = typeof query === "string" ? ["line has", "lines have"] : ["line matches", "lines match"];
  console.log(`${count} ${count === 1 ? one : many} ${typeof query === "string" ? JSON.stringify(query) : query}`);
  for (const { path, line, excerpt } of hits) console.log(`${path}:${line}: ${excerpt}`);
  console.log(count > hits.length ? `and ${count - hits.length} more (--all shows them)\n` : "");
}

function printSummary({ documents: all, size }: Summary, unreadableFolders: string[], limit: number): void {
  const documents = [...all];
  const indexed = documents.filter(({ skipped }) => skipped === "");
  console.log(`Indexed ${indexed.length} of ${documents.length} files, ${(size / 1e6).toFixed(1)} MB`);
  for (const reason of REASONS) {
    const paths = documents.filter(({ skipped }) => skipped === reason).map(({ path }) => path)
      .concat(reason === "unreadable" ? unreadableFolders : []);
    if (paths.length === 0) continue;
    const more = paths.length > limit ? " (--all names them all)" : "";
    console.log(`Left out ${paths.length} (${reason}), such as ${paths.slice(0, limit).join(", ")}${more}`);
  }
}

function printTimes(listing: number, outcomes: Outcome[]): void {
  const printRow = (name: string, cells: string[]) =>
    console.log(name.padEnd(22) + cells.map((cell) => cell.padStart(12)).join(""));
  const printPhase = (name: string, timeOf: (outcome: Outcome) => number) =>
    printRow(name, outcomes.map((outcome) => `${timeOf(outcome).toFixed(1)} ms`));
  console.log();
  printRow("", ["pool", "one thread"]);
  printPhase("List files", () => listing);
  printPhase("Start threads and read", ({ reading }) => reading);
  printPhase("Search", ({ searching }) => searching);
  printPhase("Total", ({ reading, searching }) => listing + reading + searching);
}

const { directory, queries, isSample, limit } = readCommand();
const [{ files, unreadableFolders }, listing] = await timed(() => list(directory));

// The pool goes first, so it alone would wait for the disk. The sample run gets the files into the cache before.
if (isSample) files.forEach((path) => readText(path));
const pooled = await onThePool(files, queries, limit);
queries.forEach((query, index) => printAnswer(query, pooled.answers[index]));
printSummary(pooled, unreadableFolders, limit);

const alone = await onOneThread(files, queries, limit);
deepStrictEqual(pooled.answers, alone.answers, "The two searches disagree. Did a file change in between?");
printTimes(listing, [pooled, alone]);
