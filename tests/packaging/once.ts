import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { until } from "../helpers/mod.ts";

/** A lock that a killed run left behind expires after this many milliseconds. */
const LOCK_LIFETIME = 300_000;

function tryToLock(lock: string): boolean {
  const age = Date.now() - (statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity);
  if (age > LOCK_LIFETIME) rmSync(lock, { recursive: true, force: true });
  try {
    mkdirSync(lock);
    return true;
  } catch {
    return false;
  }
}

/**
 * Gives the folder `cache/version`, which `fill` fills unless an earlier run has. Other versions are removed. Test
 * files run side by side, so only one of them fills it, and the others wait.
 */
export async function filledOnce(cache: string, version: string, fill: (folder: string) => unknown): Promise<string> {
  const folder = join(cache, version);
  const [lock, done] = [`${cache}.lock`, join(folder, "done")];
  mkdirSync(dirname(cache), { recursive: true });
  await until(() => tryToLock(lock), LOCK_LIFETIME + 10_000);
  try {
    if (existsSync(done)) return folder;
    rmSync(cache, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await fill(folder);
    writeFileSync(done, "");
    return folder;
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}
