/** A worker's standard output and error. */

import { Buffer } from "node:buffer";
import { builtinModule, process, RUNTIME } from "../runtime.ts";

type Callback = (error?: Error | null) => void;

/**
 * Makes this worker write its output itself, before the call returns. Node and Bun pass it through the parent's event
 * loop, where it comes after the result of the task that wrote it, or never if the process ends first.
 */
export function writeOutputAtOnce(): void {
  if (RUNTIME === "deno") return;
  for (const [descriptor, stream] of [[1, process.stdout], [2, process.stderr]] as const) {
    stream.write = (chunk: string | Uint8Array, encoding?: BufferEncoding | Callback, callback?: Callback): boolean => {
      if (typeof encoding === "function") [encoding, callback] = [undefined, encoding];
      writeAll(descriptor, typeof chunk === "string" ? Buffer.from(chunk, encoding as BufferEncoding) : chunk);
      if (callback !== undefined) queueMicrotask(() => callback());
      return true;
    };
  }
}

function writeAll(descriptor: number, bytes: Uint8Array): void {
  const { writeSync } = builtinModule<typeof import("node:fs")>("node:fs");
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      // A full pipe is waited for. A closed one swallows the text, as it does for `console`.
      if ((error as { code?: string }).code !== "EAGAIN") return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
