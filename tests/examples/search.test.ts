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

test("search agrees with a plain single-threaded search of a real directory", async () => {
  const { files } = listFiles(join(projectRoot, "node_modules", "@types", "node"));
  const index = await indexOf(files);
  assertEquals(index.filesRead, files.length);
  for (const query of ["SharedArrayBuffer", "deprecated", "}", "’"]) {
    const expected = files.flatMap((path) =>
      readFileSync(path, "utf8").split(/\r?\n/).flatMap((text, i) => text.includes(query) ? [`${path}:${i + 1}`] : [])
    );
    const { count, hits } = await search(index, query, Infinity);
    assertGreater(count, 0, query);
    assertEquals([count, hits.map(({ path, line }) => `${path}:${line}`)], [expected.length, expected]);
    assertEquals(await search(index, query, 3), { count, hits: hits.slice(0, 3) });
  }
});

test("search finds the same line in every encoding and line ending", async () => {
  const text = "menu\none café €5\n";
  const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le");
  const forms = {
    "utf8": text,
    "bom": `\ufeff${text}`,
    "crlf": text.replaceAll("\n", "\r\n"),
    "cr": text.replaceAll("\n", "\r"),
    "no final newline": text.trim(),
    "decomposed": text.normalize("NFD"),
    "utf16le": utf16(),
    "utf16be": utf16().swap16(),
    "windows-1252": Buffer.from(text.replace("€", "\x80"), "latin1"),
    "damaged utf8": Buffer.concat([Buffer.from([0xc3]), Buffer.from(text)]),
  };
  using folder = tempFolder(forms);
  const { hits } = await search(await indexOf(listFiles(folder.path).files), "café €", Infinity);
  assertEquals(
    hits.map(({ path, line, excerpt }) => [relative(folder.path, path), line, excerpt]),
    Object.keys(forms).sort().map((name) => [name, 2, "one café €5"]),
  );
});

test("search marks a file that it cannot read, and goes on", async () => {
  using folder = tempFolder({ "here.txt": "needle" });
  const index = await indexOf([join(folder.path, "gone.txt"), join(folder.path, "here.txt")]);
  assertEquals([...index.documents].map((document) => document.skipped), ["unreadable", ""]);
  assertEquals((await search(index, "needle", 10)).count, 1);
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
  assertMatch(output, /^Search +[\d.]+ ms +[\d.]+ ms$/m);
});

test("the program takes an empty directory, and explains a missing one or an empty query", async () => {
  using folder = tempFolder();
  assertStringIncludes(await outputOf(main, { args: [folder.path] }), "Indexed 0 of 0 files");
  const refusals = [[[join(folder.path, "nowhere")], "no such directory"], [[folder.path, ""], "not empty"]] as const;
  for (const [args, reason] of refusals) {
    const { code, stderr } = await runProgram(main, { args: [...args] });
    assertEquals(code, 2);
    assertStringIncludes(stderr, reason);
  }
});
