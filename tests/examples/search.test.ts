// test-tier: full
import { Buffer } from "node:buffer";
import { readFileSync, symlinkSync, truncateSync } from "node:fs";
import { join, relative } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { listFiles, MAX_FILE_SIZE } from "../../examples/search/files.ts";
import { createIndex, fill, search } from "../../examples/search/shared_index.ts";
import { assertEquals, assertGreater, assertMatch, assertStringIncludes } from "../assert.ts";
import { outputOf, projectRoot, runProgram, tempFolder } from "../helpers/mod.ts";

const main = new URL("../../examples/search/main.ts", import.meta.url);

async function indexOf(files: string[]) {
  const index = createIndex(files);
  await fill(index);
  return index;
}

const searchFor = async (index, query, limit) => (await search(index, [query], limit))[0];

test("search agrees with a line-by-line search of a real directory", async () => {
  const { files } = listFiles(join(projectRoot, "node_modules", "@types", "node"));
  const index = await indexOf(files);
  assertEquals(index.filesRead, files.length);
  const lines = files.flatMap((path) =>
    readFileSync(path, "utf8").replace(/\r?\n$/, "").split(/\r?\n/).map((text, i) => [`${path}:${i + 1}`, text])
  );
  for (const query of ["SharedArrayBuffer", "deprecated", "}", "’", /\b([a-z]+) \1\b/gm, /[;{]\s+\S/gm, /^$/gm]) {
    const matches = (text) => typeof query === "string" ? text.includes(query) : text.search(query) >= 0;
    const expected = lines.filter(([, text]) => matches(text)).map(([place]) => place);
    const { count, hits } = await searchFor(index, query, Infinity);
    assertGreater(count, 0, String(query));
    assertEquals([count, hits.map(({ path, line }) => `${path}:${line}`)], [expected.length, expected]);
    assertEquals(await searchFor(index, query, 3), { count, hits: hits.slice(0, 3) });
  }
});

test("search finds the same line in every form of UTF-8, and the program names each file in another encoding", async () => {
  const text = "menu\none café €5\n";
  const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le");
  const forms = {
    "utf8": text,
    "bom": `\ufeff${text}`,
    "crlf": text.replaceAll("\n", "\r\n"),
    "cr": text.replaceAll("\n", "\r"),
    "no final newline": text.trim(),
    "decomposed": text.normalize("NFD"),
  };
  const others = {
    "utf16le": utf16(),
    "utf16be": utf16().swap16(),
    "windows-1252": Buffer.from(text.replace("€", "\x80"), "latin1"),
    "damaged": Buffer.concat([Buffer.from([0xc3]), Buffer.from(text)]),
  };
  using folder = tempFolder({ ...forms, ...others });
  const { hits } = await searchFor(await indexOf(listFiles(folder.path).files), "café €", Infinity);
  assertEquals(
    hits.map(({ path, line, excerpt }) => [relative(folder.path, path), line, excerpt]),
    Object.keys(forms).sort().map((name) => [name, 2, "one café €5"]),
  );
  const output = await outputOf(main, { args: ["--regex", ".", "^one \\p{L}{4} "], cwd: folder.path });
  assertMatch(output, /^6 lines match/);
  assertStringIncludes(output, "Left out 4 (not UTF-8), such as damaged, utf16be, utf16le, windows-1252\n");
});

test("search marks a file that it cannot read, and goes on", async () => {
  using folder = tempFolder({ "here.txt": "needle" });
  const index = await indexOf([join(folder.path, "gone.txt"), join(folder.path, "here.txt")]);
  assertEquals([...index.documents].map((document) => document.skipped), ["unreadable", ""]);
  assertEquals((await searchFor(index, "needle", 10)).count, 1);
});

test("the program prints hits, what it left out, and its times beside one thread's", async () => {
  using folder = tempFolder({
    "a/notes.txt": "hay\n\x1b[31mneedle needle\n",
    "long.js": `${"é".repeat(5000)}xneedle${"y".repeat(5000)}`,
    "empty.txt": "",
    "picture.bin": new Uint8Array([...Buffer.from("needle"), 0]),
    "huge.log": "needle",
  });
  truncateSync(join(folder.path, "huge.log"), MAX_FILE_SIZE + 1);
  if (process.platform !== "win32") symlinkSync(folder.path, join(folder.path, "loop"));
  const output = await outputOf(main, { args: [".", "needle", "absent"], cwd: folder.path });
  assertEquals(output.split("\n").slice(0, 9), [
    '2 lines have "needle"',
    `${join("a", "notes.txt")}:2: [31mneedle needle`,
    `long.js:1: ${"é".repeat(29)}xneedle${"y".repeat(60)}`,
    "",
    '0 lines have "absent"',
    "",
    "Indexed 3 of 5 files, 0.0 MB",
    "Left out 1 (binary), such as picture.bin",
    "Left out 1 (over 16 MiB), such as huge.log",
  ]);
  assertMatch(output, /\nTotal +[\d.]+ ms +[\d.]+ ms$/);
});

test("the program takes an empty directory, and explains a missing one or a bad query", async () => {
  using folder = tempFolder();
  const output = await outputOf(main, { args: [folder.path] });
  assertStringIncludes(output, "Indexed 0 of 0 files");
  assertEquals([output.match(/^0 lines have/gm).length, output.match(/^0 lines match/gm).length], [5, 5]);
  const refusals = [[[join(folder.path, "nowhere")], "no such directory"], [[folder.path, ""], "not empty"], [[
    "--regex",
    folder.path,
    "(",
  ], "Invalid regular expression"]] as const;
  for (const [args, reason] of refusals) {
    const { code, stderr } = await runProgram(main, { args: [...args] });
    assertEquals(code, 2);
    assertStringIncludes(stderr, reason);
  }
});
