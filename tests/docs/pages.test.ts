// test-runtimes: node
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { assertEquals, assertGreater } from "../assert.ts";
import { projectRoot } from "../helpers/mod.ts";

function read(path: string): string {
  return readFileSync(join(projectRoot, path), "utf8");
}

function filesIn(folder: string, ending: string): string[] {
  return readdirSync(join(projectRoot, folder), { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(ending)).map((path) => `${folder}/${path}`);
}

/** Ours start with ERR_. ArkTS's are 401, and eight digits that start with 102. */
function codesIn(text: string): string[] {
  return [...new Set(text.match(/\b(ERR_[A-Z][A-Z_]*[A-Z]|102\d{5}|401)\b/g))].sort();
}

/** The runtimes' own codes, which the source catches and never throws. */
const FOREIGN =
  /^ERR_(DLOPEN_DISABLED|SCRIPT_EXECUTION_TIMEOUT|WORKER_OUT_OF_MEMORY|UNKNOWN_FILE_EXTENSION|REQUIRE_\w+|UNSUPPORTED_(?!RUNTIME)\w+)$/;

test("docs/errors.md gives a cause and a fix for exactly the codes that the source has", () => {
  const thrown = codesIn(filesIn("src", ".ts").map(read).join("\n")).filter((code) => !FOREIGN.test(code));
  const rows = read("docs/errors.md").split("\n").map((line) => line.split(/(?<!\\)\|/).map((cell) => cell.trim()))
    .filter((cells) => cells.length >= 5 && cells.at(-2) && cells.at(-3));
  const explained = codesIn(rows.map((cells) => cells[1]).join(" "));
  assertGreater(thrown.length, 10);
  assertEquals(thrown.filter((code) => !explained.includes(code)), [], "codes that the page lacks");
  assertEquals(explained.filter((code) => !thrown.includes(code)), [], "codes that the source lacks");
});

test("the README links to every page", () => {
  assertEquals(filesIn("docs", ".md").filter((page) => !read("README.md").includes(`](${page})`)), []);
});

test("every link between files leads to one, and to a heading that it has", () => {
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)$/gm)]
      .map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
  const broken = ["README.md", ...filesIn("docs", ".md"), ...filesIn("examples", ".md")].flatMap((page) => {
    // Code has no links, and the benchmark writes the only picture.
    const prose = read(page).replace(/^```[\s\S]*?^```$|`[^`\n]*`|^!\[.*/gm, "");
    return [...prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(projectRoot, target)) || (anchor && !anchorsOf(target).includes(anchor));
    }).map(([link]) => `${page}: ${link}`);
  });
  assertEquals(broken, []);
});
