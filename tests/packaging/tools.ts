// Heavy tools that only the full tier needs. Each folder of tests/tools/ pins a set, which is installed at first use.
import { createHash } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { projectRoot, runCommand, succeeded } from "../helpers/mod.ts";
import { filledOnce } from "./once.ts";

export async function npm(args: string[], cwd: string): Promise<string> {
  const command = process.platform === "win32" ? ["cmd", "/c", "npm"] : ["npm"];
  // Under `npm test` these would point a nested npm at the checkout.
  const env = { npm_config_local_prefix: undefined, INIT_CWD: undefined };
  const flags = ["--prefer-offline", "--no-audit", "--no-fund"];
  return succeeded(await runCommand([...command, ...args, ...flags], { cwd, env, timeout: 280_000 }));
}

/** The `node_modules` of a set of tools. `flags` are for `npm ci`. */
export async function toolSet(name: string, ...flags: string[]): Promise<string> {
  const pinned = join(projectRoot, "tests", "tools", name);
  const version = createHash("sha1").update(readFileSync(join(pinned, "package-lock.json"))).digest("hex").slice(0, 12);
  const folder = await filledOnce(join(projectRoot, ".build", "tools", name), version, (folder) => {
    cpSync(pinned, folder, { recursive: true });
    return npm(["ci", "--ignore-scripts", ...flags], folder);
  });
  return join(folder, "node_modules");
}
