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
  tempFolder,
  writeFiles,
} from "../helpers/mod.ts";
import { filledOnce } from "./once.ts";
import { npm } from "./tools.ts";

export const RUNTIMES = ["deno", "bun", "node"] as const;
export const manifest = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"));

/** What to pack: the checkout, or the build that SENDABLE_PACKAGE names. */
const origin = resolve(projectRoot, process.env.SENDABLE_PACKAGE ?? ".");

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

function packAndInstall(): Promise<string> {
  return filledOnce(join(projectRoot, ".build", "installed"), fingerprint(), async (folder) => {
    writeFiles(folder, { "package.json": "{}" });
    await npm(["pack", "--pack-destination", folder], origin);
    await npm(["install", `./sendable-${manifest.version}.tgz`], folder);
  });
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
    return this.link(join(projectRoot, "node_modules"), ...tools);
  }

  /** Adds links to the named packages of the folder `modules`. */
  link(modules: string, ...tools: string[]): this {
    for (const tool of tools.filter((tool) => !existsSync(this.at("node_modules", tool)))) {
      mkdirSync(dirname(this.at("node_modules", tool)), { recursive: true });
      symlinkSync(join(modules, tool), this.at("node_modules", tool), "junction");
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
