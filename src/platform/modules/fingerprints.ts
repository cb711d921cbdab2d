/** Telling whether two threads loaded the same text of a module. A file can change while the program runs. */

import { builtinModule } from "../runtime.ts";
import { EXECUTABLE_URL } from "./executable.ts";

type Fs = typeof import("node:fs");

/** What `node:fs` and Deno's own calls have in common. */
interface Files {
  statSync(file: URL): { size: number; mtime: Date | null };
  readFileSync(file: URL): Uint8Array;
}

const { Deno } = globalThis as { Deno?: Files & { permissions: { querySync(what: object): { state: string } } } };

/** The fingerprints so far, by URL. Each module of a bundle asks for the same one, and the file is read only once. */
const known = new Map<string, { stamp: string; fingerprint: number }>();

/** A hash of the file at `url` as it is now, or 0 if it is not a file that can be read. */
export function fingerprintOf(url: string): number {
  if (!url.startsWith("file:") || url === EXECUTABLE_URL) return 0;
  try {
    const file = new URL(url);
    // Deno would stop to ask a program that may never start a thread.
    if (Deno && Deno.permissions.querySync({ name: "read", path: file }).state !== "granted") return 0;
    // Loading `node:fs` would add several milliseconds to the start of each of Deno's threads.
    const { readFileSync, statSync }: Files = Deno ?? builtinModule<Fs>("node:fs");
    const { size, mtime } = statSync(file);
    const stamp = `${size} ${mtime?.getTime()}`;
    // The content decides, not the stamp: a checkout or a deployment rewrites files that it has not changed.
    if (known.get(url)?.stamp !== stamp) known.set(url, { stamp, fingerprint: hash(readFileSync(file)) });
    return known.get(url)!.fingerprint;
  } catch {
    return 0;
  }
}

/** Whether two fingerprints are known to be of different texts. */
export function differ(one: number, other: number): boolean {
  return one !== other && one !== 0 && other !== 0;
}

/** The FNV-1a hash of `bytes`, or 1 in place of 0, which stands for a file that cannot be read. */
function hash(bytes: Uint8Array): number {
  let value = 0x811c9dc5;
  for (let index = 0; index < bytes.length; index++) value = Math.imul(value ^ bytes[index], 0x01000193);
  return value || 1;
}
