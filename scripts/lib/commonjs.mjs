// CommonJS twins of the package's files, for Jest and for versions of Node whose `require` cannot load an ES module.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { entryPoints } from "./project.mjs";

/** The entry points that a program calls into. The others are for tools, which take ES modules. */
export function hasCommonJsTwin(entryName) {
  return !["register", "esbuild", "vite", "arkts"].includes(entryName);
}

// The twin takes the URL of its original, so threads run ES modules whichever the host has.
const OWN_URL =
  'const __moduleUrl = require("node:url").pathToFileURL(__filename.replace(/(?<=npm.\\w+\\.)cjs$/, "js")).href;';

/** Writes `name.cjs` beside `name.js` in `folder`, for each entry point that has a twin and all that it imports. */
export async function writeCommonJsTwins(folder) {
  const { transform } = await import("esbuild");
  const wanted = new Set(entryPoints().map(({ name }) => name).filter(hasCommonJsTwin));
  for (const name of wanted) {
    const { code } = await transform(readFileSync(join(folder, `${name}.js`), "utf8"), {
      format: "cjs",
      platform: "node",
      define: { "import.meta.url": "__moduleUrl" },
      banner: `"use strict";\n${OWN_URL}`,
    });
    const twin = code.replace(/require\("\.\/(\w+)\.js"\)/g, (_, imported) => {
      wanted.add(imported);
      return `require("./${imported}.cjs")`;
    });
    writeFileSync(join(folder, `${name}.cjs`), twin);
  }
}
