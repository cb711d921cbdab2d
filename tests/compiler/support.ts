// Runs ArkTS programs from a temporary folder, through either of the compiler's front doors.
import { basename, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { sendablePlugin } from "../../esbuild.ts";
import { type CommandOptions, type Outcome, runProgram, runtime, succeeded, tempFolder } from "../helpers/mod.ts";

export type Files = Record<string, string>;

export const register = new URL("../../register.ts", import.meta.url);

/** What a program writes to import the library, which is not installed in its folder. */
export const library = JSON.stringify(fileURLToPath(new URL("../../mod.ts", import.meta.url)).replaceAll("\\", "/"));

/** Writes the files. The first is the entry. */
export function project(files: Files): { folder: string; entry: string } {
  const folder = tempFolder({ ...files, "package.json": '{ "type": "module" }' }).path;
  process.env.SENDABLE_CACHE_DIR = join(folder, ".cache");
  return { folder, entry: join(folder, Object.keys(files)[0]) };
}

export function runRegistered(entry: string, options: CommandOptions = {}): Promise<Outcome> {
  const flags = runtime === "bun" ? ["--preload", fileURLToPath(register)] : ["--import", register.href];
  return runProgram(entry, { flags, ...options });
}

/** The lines that a program prints under the loader. */
export async function linesOf(files: Files): Promise<string[]> {
  return succeeded(await runRegistered(project(files).entry, { timeout: 40_000 })).split("\n");
}

/** Bundles with `Bun.build` on Bun and with esbuild elsewhere, and gives the bundle's path. */
export async function bundle(entry: string, options: Record<string, unknown> = {}): Promise<string> {
  const outdir = tempFolder({ "package.json": '{ "type": "module" }' }).path;
  const common = { outdir, format: "esm", plugins: [sendablePlugin()], ...options };
  if (runtime === "bun") {
    const { outputs } = await globalThis.Bun.build({ entrypoints: [entry], target: "bun", ...common });
    return outputs.find((output) => output.kind === "entry-point").path;
  }
  const name = basename(entry).split(".")[0];
  const esbuild = await import("esbuild");
  try {
    const settings = { bundle: true, platform: "node", target: "node20", metafile: true, logLevel: "silent" };
    const { metafile } = await esbuild.build({ entryPoints: [entry], ...settings, ...common });
    return resolve(
      Object.keys(metafile.outputs).find((path) => basename(path).split(".")[0] === name && !path.endsWith(".map")),
    );
  } finally {
    await esbuild.stop();
  }
}
