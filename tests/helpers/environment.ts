import { appendFileSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export type Runtime = "deno" | "bun" | "node";

export const runtime: Runtime = "Deno" in globalThis ? "deno" : "Bun" in globalThis ? "bun" : "node";

/** The checkout, also on Node, whose tests run from a transpiled mirror in `.build/node`. */
export const projectRoot: string = fileURLToPath(new URL("../..", import.meta.url))
  .replace(/[\\/](\.build[\\/]node[\\/])?$/, "");

/** The original of a file that a test names relative to itself, for tools that want the TypeScript source. */
export function sourcePath(relative: string, testUrl: string): string {
  return fileURLToPath(new URL(relative, testUrl.replace("/.build/node/", "/")));
}

/** Options for `test` that skip it when the condition holds. Deno and Bun drop a reason, so this logs it. */
export function skipIf(condition: unknown, reason: string): { skip: string | false } {
  if (condition && process.env.SENDABLE_SKIP_LOG) appendFileSync(process.env.SENDABLE_SKIP_LOG, `${reason}\n`);
  return { skip: condition ? reason : false };
}

export function writeFiles(folder: string, files: Record<string, string | Uint8Array>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/** A new folder with the given files. The test runner removes it; so does `using`. */
export function tempFolder(files: Record<string, string | Uint8Array> = {}): { path: string } & Disposable {
  const path = realpathSync(mkdtempSync(join(process.env.SENDABLE_TEMP ?? tmpdir(), "sendable-")));
  writeFiles(path, files);
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}
