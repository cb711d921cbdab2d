// Node 20 cannot run TypeScript, and a loader would hide faults in how workers load modules. So Node runs a mirror of
// the project in .build/, where each `x.ts` has an `x.js` beside it.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { entryPoints, listFiles, readJson, root } from "./project.mjs";

export const mirror = join(root, ".build", "node");

const SPECIFIER = /\b((?:from|import|import\(|new URL\(|import\.meta\.resolve\()\s*)(["'`])(\.\.?\/[^"'`\n]*)\.ts\2/g;

/** Points a module's references to TypeScript files at their JavaScript twins. Lengths, and so source maps, hold. */
function rewriteSpecifiers(code, file) {
  return code.replace(SPECIFIER, (whole, before, quote, stem) => {
    const isReal = stem.includes("${") || existsSync(join(dirname(file), `${stem}.ts`));
    return isReal ? `${before}${quote}${stem}.js${quote}` : whole;
  });
}

/** The file that Node runs in place of a file of the project. */
export function mirrored(path, folder = mirror) {
  return join(folder, path.replace(/\.ts$/, ".js"));
}

export function modified(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

// Another run may be reading the mirror, so no file is ever seen half written.
function write(path, content, mode) {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(root, ".build", `draft-${process.pid}`);
  writeFileSync(draft, content, { mode });
  renameSync(draft, path);
}

async function toJavaScript(source) {
  const { transform } = await import("esbuild");
  try {
    const { code } = await transform(readFileSync(source, "utf8"), {
      loader: "ts",
      target: "node20",
      sourcemap: "inline",
      sourcesContent: false,
      sourcefile: source,
    });
    return rewriteSpecifiers(code, source);
  } catch (error) {
    // A fixture may be broken on purpose: it should fail where it is loaded, as it does on Deno and Bun.
    return `throw new SyntaxError(${JSON.stringify(error.message)});\n`;
  }
}

function removeAllBut(wanted, folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.name.startsWith(".")) continue; // Made by a test that may still be running.
    if (entry.isDirectory()) removeAllBut(wanted, path);
    else if (!wanted.has(path)) rmSync(path, { force: true });
  }
}

// With the package's name and entry points, `import "sendable"` inside the mirror resolves to the mirror.
function manifest(exportOf) {
  const { name, version, type } = readJson("package.json");
  const exports = Object.fromEntries(entryPoints().map((entry) => [entry.key, exportOf(entry)]));
  return JSON.stringify({ name, version, type, exports }, null, 2);
}

/** Brings the mirror up to date. */
export async function transpile(folder = mirror, exportOf = ({ source }) => `./${source.replace(/\.ts$/, ".js")}`) {
  const rulesChanged = modified(fileURLToPath(import.meta.url));
  const wanted = new Set([join(folder, "package.json")]);
  write(join(folder, "package.json"), manifest(exportOf));
  await Promise.all(
    listFiles().filter((path) => path !== "package.json").map(async (path) => {
      const source = join(root, path);
      const changed = Math.max(modified(source), rulesChanged);
      const copy = join(folder, relative(root, source));
      wanted.add(copy);
      if (modified(copy) <= changed) write(copy, readFileSync(source), statSync(source).mode);
      if (!path.endsWith(".ts") || path.endsWith(".d.ts")) return;
      wanted.add(mirrored(path, folder));
      if (modified(mirrored(path, folder)) <= changed) write(mirrored(path, folder), await toJavaScript(source));
    }),
  );
  removeAllBut(wanted, folder);
}
