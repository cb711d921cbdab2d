// Runs whole programs, for what only a process can show: its output, its exit, and that it exits at all.
import { spawn } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { projectRoot, type Runtime, runtime } from "./environment.ts";

export interface CommandOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Milliseconds, after which the process is killed and the promise rejects with its output. */
  timeout?: number;
}

export interface ProgramOptions extends CommandOptions {
  args?: string[];
  /** Flags for the runtime, before the file: one list, or one for each runtime. */
  flags?: string[] | Partial<Record<Runtime, string[]>>;
  /** Deno's permission flags, in place of `--allow-all`. */
  permissions?: string[];
  /** Another runtime than the current one. Node then needs a JavaScript file. */
  runtime?: Runtime;
}

export interface Outcome {
  stdout: string;
  stderr: string;
  code: number | null;
  signal: string | null;
}

export function binaryOf(name: Runtime): string {
  if (name === runtime) return process.execPath;
  const fallback = name === "node" ? name : join(projectRoot, "node_modules", ".bin", name);
  return process.env[`SENDABLE_${name.toUpperCase()}`] ?? fallback;
}

export function runCommand([command, ...args]: string[], options: CommandOptions = {}): Promise<Outcome> {
  const { timeout = 60_000, cwd = projectRoot } = options;
  const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined, NODE_TEST_CONTEXT: undefined, ...options.env };
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { cwd, env, stdio: ["ignore", "pipe", "pipe"] });
    let stdout = "", stderr = "";
    child.stdout.setEncoding("utf8").on("data", (text) => stdout += text);
    child.stderr.setEncoding("utf8").on("data", (text) => stderr += text);
    const timer = setTimeout(() => {
      child.kill("SIGKILL");
      reject(new Error(`${command} ${args.join(" ")} did not end within ${timeout} ms\n${stdout}${stderr}`));
    }, timeout);
    child.on("error", (error) => {
      clearTimeout(timer);
      reject(error);
    });
    child.on("close", (code, signal) => {
      clearTimeout(timer);
      resolve({ stdout, stderr, code, signal });
    });
  });
}

/** Runs a file on the current runtime. Name it as `new URL("./fixtures/x.ts", import.meta.url)`. */
export function runProgram(file: URL | string, options: ProgramOptions = {}): Promise<Outcome> {
  const { runtime: name = runtime, args = [], flags = [], permissions = ["--allow-all"] } = options;
  const path = String(file).startsWith("file:") ? fileURLToPath(file) : String(file);
  const start = {
    deno: ["run", "--quiet", "--no-prompt", ...permissions],
    bun: [`--config=${join(projectRoot, "scripts", "lib", "no_preload.toml")}`],
    node: [],
  }[name];
  const extra = Array.isArray(flags) ? flags : flags[name] ?? [];
  return runCommand([binaryOf(name), ...start, ...extra, path, ...args], options);
}

/** The standard output of a program that must succeed, without the last line break. */
export async function outputOf(file: URL | string, options?: ProgramOptions): Promise<string> {
  return succeeded(await runProgram(file, options));
}

export function succeeded({ code, signal, stdout, stderr }: Outcome): string {
  if (code !== 0) throw new Error(`The process ended with ${signal ?? `code ${code}`}\n${stdout}${stderr}`);
  return stdout.replaceAll("\r\n", "\n").trimEnd();
}
