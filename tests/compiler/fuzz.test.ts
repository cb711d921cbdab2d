// test-tier: full
// Seeded properties of the compiler. FUZZ_SCALE multiplies the number of cases, and FUZZ_SEED picks other ones.
import { writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parse } from "acorn";
import fc from "fast-check";
import { configure, parallel } from "../../mod.ts";
import { compile } from "../../src/compiler/compile.ts";
import { CompileError } from "../../src/compiler/compile_error.ts";
import { link } from "../../src/compiler/link.ts";
import { packageFor } from "../../src/compiler/packages.ts";
import { Project } from "../../src/compiler/project.ts";
import { fileSpecifier } from "../../src/platform/modules/module_hooks.ts";
import { assert, assertEquals } from "../assert.ts";
import { programs } from "./generator.ts";
import { programs as examples } from "./programs.ts";
import { project } from "./support.ts";

const scale = Number(process.env.FUZZ_SCALE ?? 1);
const cases = (count) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: count * scale,
  endOnFailure: true,
  includeErrorInReport: true,
});
const options = { timeout: 100_000 * scale };
const support = new URL("../../arkts.ts", import.meta.url);

configure({ maxThreads: 1 });

const outputOf = (path, companion) => `${path}.${companion ? "companion" : "main"}.mjs`;

/** Links to ordinary files, which any thread can import with no loader. */
const target = {
  arkts: fileSpecifier(fileURLToPath(support)),
  native: "sendable/native",
  prelude: "",
  start: "",
  specifierOf: (path, companion) => fileSpecifier(outputOf(path, companion)),
  metaOf: () => "import.meta",
  mainOf: () => "false",
  scriptOf: () => undefined,
  provides: () => false,
};

/** The one or two modules that a file becomes, each checked by a parser. */
function modulesOf(files, file) {
  return [false, ...file.companion ? [true] : []].map((companion) => {
    const code = link(files, file, companion, target);
    parse(code, { ecmaVersion: "latest", sourceType: "module" });
    return [outputOf(file.path, companion), code];
  });
}

function importCompiled(source) {
  const { entry } = project({ "main.ets": source });
  const files = new Project(support.href);
  for (const [path, code] of modulesOf(files, files.open(entry))) writeFileSync(path, code);
  return import(pathToFileURL(outputOf(entry, false)).href);
}

/** The exports of TypeScript whose fields are assigned, as ArkTS's are. */
function evaluatePlain(source) {
  const { code } = packageFor("esbuild", import.meta.filename).transformSync(source.replace(/^\uFEFF?(#!.*)?/, ""), {
    loader: "ts",
    format: "iife",
    globalName: "exported",
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  });
  return new Function(`"use strict"; ${code}; return exported;`)();
}

test("a program gives what it gives without its markers, on the host and in a pool thread", options, async () => {
  await fc.assert(
    fc.asyncProperty(programs, async ({ source, plain }) => {
      const [actual, expected] = [await importCompiled(source), evaluatePlain(plain)];
      assertEquals(Object.keys(actual).sort(), Object.keys(expected).sort());
      assertEquals(actual.local, expected.local);
      assertEquals(await parallel.run(actual.remote, "sent"), expected.remote("sent"));
    }),
    cases(40),
  );
});

const PIECES = [
  ..."@Sendable @Concurrent @Observed 'use\tshared' 'use\tsendable'; 'use\tconcurrent';".replaceAll(" ", "~")
    .replaceAll("\t", " ").split("~"),
  ..."export default import lazy struct class function enum namespace declare abstract type extends static".split(" "),
  ..."async await yield accessor using var let const new delete super this constructor return arguments".split(" "),
  ..."{ } ( ) [ ] ; , . ?. = => ++ * ... ` ${ ' \" / /* */ // \\ # < > @ ! : .buffer #x import.meta.main".split(" "),
  ..."$$rt $$init $$link $$state $mK0000_ \n \r \u2028 \0 \ud800 😀".split(" "),
  `\n${"/".repeat(120)}\n`,
  "/**/ ".repeat(60),
];

// Legal but unusual statements. `N` is a name from the program.
const STATEMENTS = [
  ...["N = 1", "N++", "({ N = 1 } = {})", "for (N of []);", "var N", "{ var N = 1 }", "export { N as 'a b' }"],
  ...[
    "export { N as default }",
    "export * as N from './other'",
    "import N from '@kit.ArkTS'",
    "import lazy { N } from 'a'",
  ],
  ...[
    "export * from '@kit.ArkTS'",
    "export * from '@ohos.window'",
    "export { N } from 'libentry.so'",
    "using N = null",
  ],
  ...[
    "import N = require('a')",
    "export = N",
    "module.exports = N",
    "namespace N { export const a = 1 }",
    "enum N { Z }",
  ],
  ...[
    "declare namespace D { @Sendable class N {} }",
    "@Concurrent function N() {}",
    "@Sendable class N extends (0, N) {}",
  ],
  ...["@Sendable class K { accessor N = 1; static async *[N]() {} 1n = 2 }", "@Sendable class K extends null {}"],
  ...[
    "switch (N) { case 1: @Concurrent function N() {} }",
    "if (N) @Concurrent function g() {}",
    "await N",
    "eval('N')",
  ],
  ...[
    "{ @Sendable function N() {} N = 1 }",
    "{ @Sendable class N { static s = N } [N] = [] }",
    "@Sendable\n" + "/".repeat(120) + "\nN",
  ],
  ...["import.meta.main++", "[import.meta.main] = []", "new import.meta.main()", "[N.buffer, Object.keys] = []"],
  ...["new (N().buffer)()", "new N.buffer`a`()", "N?.a.buffer()", "delete N?.a!.buffer", "new (import('@kit.ArkTS'))"],
  ...[
    "N = setTimeout(N) ** 2",
    "N = setTimeout(N)`a`",
    "new ThreadWorker(`a`)",
    "let $$rt, $$link",
    "const $$step0 = N",
  ],
];

/** Each takes a program's tokens, two places in them, a piece of syntax and a statement. */
const MUTATIONS = [
  (tokens, at) => tokens.splice(at),
  (tokens, at) => tokens.splice(at, 1),
  (tokens, at, other) => tokens.splice(at, other % 12),
  (tokens, at, _, piece) => tokens.splice(at, 0, ` ${piece} `),
  (tokens, at, _, piece) => tokens.splice(at, 1, ` ${piece} `),
  (tokens, at, other) => tokens.splice(at, 0, ...tokens.slice(other, other + other % 12)),
  // These tend to leave the syntax whole, and so reach the passes after the parser.
  (tokens, at, other) => tokens.splice(nameFrom(tokens, at), 1, tokens[nameFrom(tokens, other)] ?? ""),
  (tokens, at, _, piece) => tokens.splice(nameFrom(tokens, at), 1, `${piece} `),
  (tokens, at, _, piece) => tokens.splice(lineFrom(tokens, at), 0, `${piece} `),
  ...new Array(5).fill((tokens, at, other, _, statement) => {
    const text = statement.replace(/\bN\b/g, () => tokens[nameFrom(tokens, other)]);
    tokens.splice(at % 2 ? tokens.length : lineFrom(tokens, at), 0, `\n;${text};\n`);
  }),
  (tokens, at, other) => {
    const start = lineFrom(tokens, other);
    tokens.splice(lineFrom(tokens, at), 0, ...tokens.slice(start, lineFrom(tokens, start + 1)));
  },
];
const firstFrom = (tokens, at, holds) => Math.max(at, tokens.findIndex((token, index) => index >= at && holds(token)));
const nameFrom = (tokens, at) => firstFrom(tokens, at, (token) => /^[\p{L}$_]/u.test(token));
const lineFrom = (tokens, at) => firstFrom(tokens, at, (token) => token.includes("\n")) + 1;

const originals = fc.oneof(
  programs.map(({ source }) => source.replace(/^\uFEFF/, "")),
  fc.constantFrom(...examples.flatMap(({ files }) => Object.values(files))),
);
const place = fc.noBias(fc.nat());
const mutation = fc.noBias(
  fc.tuple(fc.constantFrom(...MUTATIONS), place, place, fc.constantFrom(...PIECES), fc.constantFrom(...STATEMENTS)),
);
const damaged = fc.tuple(originals, fc.array(mutation, { minLength: 1, maxLength: 2 })).map(([source, mutations]) => {
  const tokens = source.match(/[@\p{ID_Continue}$]+\s*|[^]\s*/gu);
  for (const [mutate, at, other, ...texts] of mutations) {
    mutate(tokens, at % (tokens.length || 1), other % (tokens.length || 1), ...texts);
  }
  return tokens.join("");
});

test("damaged source compiles to modules that parse, or is refused at a place that it has", options, () => {
  const outcomes = new Set();
  const files = new Project(support.href);
  const { folder } = project({ "main.ets": "" });
  fc.assert(
    fc.property(damaged, fc.constantFrom("ets", "ets", "ts"), (source, extension) => {
      const path = `${folder}/damaged.${extension}`;
      try {
        modulesOf(files, { ...compile(path, source, { adopted: false, live: [] }), path, source });
        outcomes.add("compiled");
      } catch (error) {
        if (!(error instanceof CompileError)) throw error;
        const line = source.split(/\r\n|[\n\r\u2028\u2029]/)[error.line - 1];
        assert(error.column >= 1 && error.column <= line?.length + 1, `No such place: ${error.message}`);
        assert(source.includes("$mK") || !error.reason.includes("$mK"), `A placeholder shows: ${error.message}`);
        outcomes.add("refused");
      }
    }),
    cases(300),
  );
  assertEquals(outcomes, new Set(["compiled", "refused"]));
});
