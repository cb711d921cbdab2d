// Temporary projects outside the checkout, with the package installed as a user would have it.
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import {
  binaryOf,
  type CommandOptions,
  type Outcome,
  projectRoot,
  runCommand,
  sourcePath,
  succeeded,
  tempFolder,
  until,
  writeFiles,
} from "../helpers/mod.ts";

export const RUNTIMES = ["deno", "bun", "node"] as const;
export const manifest = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"));

/** What to pack: the checkout, or the build that SENDABLE_PACKAGE names. */
const origin = resolve(projectRoot, process.env.SENDABLE_PACKAGE ?? ".");

export async function npm(args: string[], cwd: string): Promise<string> {
  const command = process.platform === "win32" ? ["cmd", "/c", "npm"] : ["npm"];
  // Under `npm test` these would point a nested npm at the checkout.
  const env = { npm_config_local_prefix: undefined, INIT_CWD: undefined };
  const flags = ["--prefer-offline", "--no-audit", "--no-fund"];
  return succeeded(await runCommand([...command, ...args, ...flags], { cwd, env, timeout: 280_000 }));
}

function fingerprint(): string {
  const hash = createHash("sha1").update(origin);
  const parts = origin === projectRoot ? ["src", "scripts", "include"] : ["npm"];
  const nested = parts.filter((part) => existsSync(join(origin, part))).flatMap((part) =>
    readdirSync(join(origin, part), { recursive: true, encoding: "utf8" }).map((path) => join(part, path))
  );
  for (const path of [...readdirSync(origin).filter((name) => /\.(ts|json|md)$/.test(name)), ...nested]) {
    hash.update(`${path} ${statSync(join(origin, path)).mtimeMs}\n`);
  }
  return hash.digest("hex").slice(0, 12);
}

function tryToMake(folder: string): boolean {
  try {
    mkdirSync(folder);
    return true;
  } catch {
    return false;
  }
}

async function packAndInstall(): Promise<string> {
  const cache = join(projectRoot, ".build", "installed");
  const folder = join(cache, fingerprint());
  const [lock, done] = [`${cache}.lock`, join(folder, "done")];
  // Test files run side by side, and all want the same package. A lock that a killed run left behind expires.
  await until(() => {
    const age = Date.now() - (statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity);
    if (age > 120_000) rmSync(lock, { recursive: true, force: true });
    return tryToMake(lock);
  }, 180_000);
  try {
    if (existsSync(done)) return folder;
    rmSync(cache, { recursive: true, force: true });
    writeFiles(folder, { "package.json": "{}" });
    await npm(["pack", "--pack-destination", folder], origin);
    await npm(["install", `./sendable-${manifest.version}.tgz`], folder);
    writeFiles(folder, { done: "" });
    return folder;
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}

let installation: Promise<string> | undefined;

export async function tarball(): Promise<string> {
  return join(await (installation ??= packAndInstall()), `sendable-${manifest.version}.tgz`);
}

export class Project {
  readonly path: string = tempFolder().path;

  /** A project with the named folders of fixtures/ copied in, and nothing installed. */
  constructor(...fixtures: string[]) {
    const { name, version } = manifest;
    this.write({ "package.json": JSON.stringify({ type: "module", dependencies: { [name]: version } }) });
    for (const fixture of fixtures) {
      cpSync(sourcePath(`./fixtures/${fixture}`, import.meta.url), this.path, { recursive: true });
    }
  }

  /** Adds the package and its dependencies, and links to the named tools of the checkout. */
  async install(...tools: string[]): Promise<this> {
    cpSync(join(dirname(await tarball()), "node_modules"), this.at("node_modules"), { recursive: true });
    for (const tool of tools.filter((tool) => !existsSync(this.at("node_modules", tool)))) {
      mkdirSync(dirname(this.at("node_modules", tool)), { recursive: true });
      symlinkSync(join(projectRoot, "node_modules", tool), this.at("node_modules", tool), "junction");
    }
    return this;
  }

  at(...parts: string[]): string {
    return join(this.path, ...parts);
  }

  write(files: Record<string, string>): this {
    writeFiles(this.path, files);
    return this;
  }

  /** Gives each TypeScript file a JavaScript twin, as a user of Node 20 would. */
  async compile(): Promise<this> {
    const { transform } = await import("esbuild");
    for (const name of readdirSync(this.path).filter((name) => name.endsWith(".ts"))) {
      const { code } = await transform(readFileSync(this.at(name), "utf8"), { loader: "ts", target: "node20" });
      this.write({ [name.replace(/ts$/, "js")]: code.replace(/("\.\/[^"]+)\.ts"/g, '$1.js"') });
    }
    return this;
  }

  /** Removes everything else, so that a bundle has nothing to fall back on. */
  keepOnly(kept: string): void {
    for (const name of readdirSync(this.path)) if (name !== kept) rmSync(this.at(name), { recursive: true });
  }

  /** Runs `deno`, `bun` or `node` with these arguments. */
  run(runtime: typeof RUNTIMES[number], args: string[], options?: CommandOptions): Promise<Outcome> {
    return runCommand([binaryOf(runtime), ...args], { cwd: this.path, ...options });
  }

  /** Runs a file, on Deno with no permission but to read. */
  start(runtime: typeof RUNTIMES[number], ...args: string[]): Promise<Outcome> {
    const flags = { deno: ["run", "--quiet", "--no-prompt", "--allow-read"], bun: ["--no-install"], node: [] };
    return this.run(runtime, [...flags[runtime], ...args]);
  }
}
