/**
 * Writing other threads' output to this thread's standard streams. When a pipe is full Node queues what is written to
 * it, and `process.exit` drops that queue. What other threads wrote is not dropped: it is written out at the exit.
 */

import { Buffer } from "node:buffer";
import { builtinModule, process, RUNTIME } from "../runtime.ts";

type Callback = (error?: Error | null) => void;

/** A standard stream, with the state that Node keeps of its queue. */
type Stream = NodeJS.WriteStream & {
  fd: number;
  /** The chunks that wait behind the write that is under way. */
  writableBuffer?: { chunk: string | Uint8Array; callback: Callback }[];
  /** `writeQueueSize` is the number of bytes that the write under way has left. It may be 0 while chunks still wait. */
  _handle?: { writeQueueSize?: number };
};

/** A stream is full when it has queued this many bytes. */
const MOST_QUEUED = 2 ** 18;

/** For each stream, the chunks of other threads that it has queued and not yet written, by their callbacks. */
const queued = new Map<Stream, Map<Callback, string | Uint8Array>>();

/** Writes `chunk` as this thread's own code would. An error of the stream's is ignored, as `console` ignores it. */
export function writeToOwnStream(name: "stdout" | "stderr", chunk: string | Uint8Array): void {
  const stream = process[name] as Stream;
  // Bun's `console` writes at once, and would overtake what its own stream had queued. Another name for
  // the method means that the program has replaced it.
  if (RUNTIME === "bun" && stream.write.name === "writeFast") return writeBlocking(stream.fd, Buffer.from(chunk));
  const callback: Callback = (error) => {
    queued.get(stream)?.delete(callback);
    // Another listener is no sign that the error is handled: Node adds one for each worker, which throws it again.
    if (error && !stream.listeners("error").includes(ignore)) stream.once("error", ignore);
  };
  stream.write(typeof chunk === "string" ? chunk : Buffer.from(chunk.buffer), callback);
  if (stream.writableLength > 0) queued.set(stream, (queued.get(stream) ?? new Map()).set(callback, chunk));
}

function ignore(): void {}

/** Whether other threads' output is in a long queue, which the stream's reader will shorten. */
export function isOwnStreamFull(): boolean {
  for (const [stream, chunks] of queued) {
    if (chunks.size > 0 && stream.writableLength > MOST_QUEUED && !stream.writableCorked) return true;
  }
  return false;
}

/** Writes out each stream's queue if other threads' output is in it. Call it once, as this thread exits. */
export function writeQueues(): void {
  for (const [stream, chunks] of queued) {
    const left = stream._handle?.writeQueueSize;
    if (left === undefined || chunks.size === 0) continue;
    const waiting = stream.writableBuffer ?? [];
    for (const { callback } of waiting) chunks.delete(callback);
    // The rest are in the write that is under way. If that is all this thread's own, which Node does not keep, then
    // the line that it has begun is only ended.
    const begun = Buffer.concat([...chunks.values()].map((chunk) => Buffer.from(chunk)));
    const rest = left > 0 && begun.length === 0 ? Buffer.from("\n") : begun.subarray(Math.max(begun.length - left, 0));
    writeBlocking(stream.fd, Buffer.concat([rest, ...waiting.map(({ chunk }) => Buffer.from(chunk))]));
  }
}

function writeBlocking(descriptor: number, bytes: Uint8Array): void {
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
