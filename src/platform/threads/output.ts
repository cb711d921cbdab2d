/**
 * A thread's standard output and error, on Node and Bun. Deno's threads write whole calls themselves, and need nothing.
 *
 * The runtime would pass a worker's output through the event loops of both threads, so that it came after the result of
 * the task that wrote it, or never. Writing to the descriptor would tear the lines that the parent has half written,
 * and miss whatever has replaced the parent's streams, such as a process manager. So a thread posts whole lines to a
 * port, and its parent reads that port and writes them to its own streams: from its event loop, before
 * it delivers a result, before it blocks, and as it exits.
 *
 * A parent shares four words with all its children. A child takes a number from `SERIAL` for each message, which lets
 * the parent put the messages of all ports in order. After posting it sets `UNREAD`, and wakes the parent if that was
 * clear. The parent clears `UNREAD` before it reads the ports, so a message that it misses sets the word again. A
 * task's result is published after both steps, and so a parent that has seen the result sees the message.
 *
 * A child adds each message's weight to `BACKLOG`, and its parent subtracts that once it has written the message and
 * its streams are not full. A child waits while the backlog is large, as it would for a full pipe. But the parent may
 * be waiting for that very child, in a way that the library cannot see. So the parent raises `PULSE` to say that only
 * its streams hold things up, and keeps it odd during a write, which may block. A child that sees no sign of it for
 * `PATIENCE` writes as much again before it next waits.
 */

import { Buffer } from "node:buffer";
import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { scheduleChore } from "../event_loop.ts";
import { process, RUNTIME } from "../runtime.ts";
import { isOwnStreamFull, writeQueues, writeToOwnStream } from "./own_streams.ts";

/** A child's end of the connection. It survives structured clone, with `port` transferred. */
export interface OutputLink {
  port: MessagePort;
  words: Int32Array;
}

type StreamName = "stdout" | "stderr";
type Message = [serial: number, stream: StreamName, chunk: string | Uint8Array];
type Callback = (error?: Error | null) => void;

const SERIAL = 0;
const UNREAD = 1;
const BACKLOG = 2;
const PULSE = 3;
/** A message weighs one, and one more for each of this many bytes. */
const BYTES_PER_WEIGHT = 128;
const MOST_BACKLOG = 2 ** 21 / BYTES_PER_WEIGHT;
/** How long a child waits for a parent that shows no pulse, and how often a parent looks at full streams, in ms. */
const PATIENCE = 1000;
const DRAIN_POLL_INTERVAL = 20;
/** How long the start of a line is held for the rest, in milliseconds, unless a task ends first. */
const PARTIAL_LINE_TIMEOUT = 50;

/** As a parent: the words that this thread shares with its children, and its ends of their ports. */
let words: Int32Array | undefined;
const ports = new Set<MessagePort>();
/** The weight that it has written and not yet subtracted. */
let written = 0;
let isPollSet = false;

/** As a child: what has been written since the last line break, and how to post it. */
const partial = { stdout: "", stderr: "" };
let hasPartial = false;
/** The weight that it may post without waiting, since its parent last failed to answer. */
let allowance = 0;
let post: (stream: StreamName, chunk: string | Uint8Array) => void;

/** Makes the connection for a new child. Call `close` once that has stopped. */
export function connectOutput(): { link?: OutputLink; close(): void } {
  if (RUNTIME === "deno") return { close() {} };
  if (words === undefined) process.on("exit", () => (relay([]), writeQueues()));
  words ??= new Int32Array(new SharedArrayBuffer(16));
  const { port1, port2 } = new MessageChannel();
  port1.on("message", (message: Message) => relay([message])).unref();
  ports.add(port1);
  function close(): void {
    relay([]);
    ports.delete(port1);
    port1.close();
  }
  return { link: { port: port2, words }, close };
}

/** Writes what this thread's children have posted. It costs one load if there is nothing. */
export function relayOutput(): void {
  if (words !== undefined && Atomics.load(words, UNREAD) !== 0) relay([]);
}

/** As `relayOutput`, for a thread that is about to block. Its streams cannot drain then, so no child waits for that. */
export function relayBeforeBlocking(): void {
  relayOutput();
  reduceBacklog();
}

function relay(messages: Message[]): void {
  Atomics.store(words!, UNREAD, 0);
  // Later messages wait for the next call, so that children that never stop writing cannot keep this thread here.
  const end = Atomics.load(words!, SERIAL);
  for (const port of ports) {
    for (let next; (next = receiveMessageOnPort(port)) !== undefined;) {
      messages.push(next.message);
      if (((next.message[0] - end) | 0) >= 0) break;
    }
  }
  messages.sort((a, b) => (a[0] - b[0]) | 0);
  for (const [, , chunk] of messages) written += weightOf(chunk);
  Atomics.or(words!, PULSE, 1);
  try {
    for (const [, stream, chunk] of messages) writeToOwnStream(stream, chunk);
  } finally {
    Atomics.store(words!, PULSE, (words![PULSE] | 1) + 1);
    reduceBacklogOnceDrained();
  }
}

function weightOf(chunk: string | Uint8Array): number {
  return 1 + Math.floor(chunk.length / BYTES_PER_WEIGHT);
}

function reduceBacklogOnceDrained(): void {
  if (written === 0 || !isOwnStreamFull()) return reduceBacklog();
  Atomics.add(words!, PULSE, 2);
  if (!isPollSet) scheduleChore(DRAIN_POLL_INTERVAL, () => (isPollSet = false, reduceBacklogOnceDrained()));
  isPollSet = true;
}

function reduceBacklog(): void {
  if (written !== 0 && Atomics.sub(words!, BACKLOG, written) > MOST_BACKLOG) Atomics.notify(words!, BACKLOG);
  written = 0;
}

/** Blocks a child while the backlog is large, and returns false if its parent does not answer. */
function waitForRoom(words: Int32Array): boolean {
  for (let backlog; (backlog = Atomics.load(words, BACKLOG)) > MOST_BACKLOG;) {
    const pulse = Atomics.load(words, PULSE);
    const hasTimedOut = Atomics.wait(words, BACKLOG, backlog, PATIENCE) === "timed-out";
    if (hasTimedOut && (pulse & 1) === 0 && Atomics.load(words, PULSE) === pulse) return false;
  }
  return true;
}

/** Sends this thread's output to its parent from now on. `wakeParent` reaches a parent that is blocked. */
export function redirectOutput({ port, words }: OutputLink, wakeParent: () => void): void {
  post = (stream, chunk) => {
    port.postMessage([Atomics.add(words, SERIAL, 1), stream, chunk] satisfies Message);
    if (Atomics.exchange(words, UNREAD, 1) === 0) wakeParent();
    // This comes last, so that a thread that is killed here leaves no weight that would never be subtracted.
    const weight = weightOf(chunk);
    Atomics.add(words, BACKLOG, weight);
    if ((allowance -= weight) < 0) allowance = waitForRoom(words) ? 0 : MOST_BACKLOG;
  };
  for (const name of ["stdout", "stderr"] as const) {
    process[name].write = (chunk: string | Uint8Array, encoding?: BufferEncoding | Callback, callback?: Callback) => {
      if (typeof encoding === "function") [encoding, callback] = [undefined, encoding];
      if (typeof chunk === "string" && (encoding ?? "utf8") === "utf8") writeText(name, chunk);
      // `Buffer.from` also refuses what a stream would, such as a number.
      else writeBytes(name, chunk instanceof Uint8Array ? chunk : Buffer.from(chunk, encoding as BufferEncoding));
      if (callback !== undefined) queueMicrotask(() => callback());
      return true;
    };
  }
  process.on("exit", flushOutput);
}

function writeText(stream: StreamName, text: string): void {
  // A progress bar ends its lines with a carriage return.
  const end = Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1;
  if (end > 0) post(stream, partial[stream] + text.slice(0, end));
  partial[stream] = end > 0 ? text.slice(end) : partial[stream] + text;
  if (hasPartial || partial[stream] === "") return;
  hasPartial = true;
  scheduleChore(PARTIAL_LINE_TIMEOUT, flushOutput);
}

function writeBytes(stream: StreamName, bytes: Uint8Array): void {
  flushOutput();
  // Posting a view would copy the whole of its buffer.
  post(stream, new Uint8Array(bytes));
}

/** Posts the lines that this thread has begun and not ended. Call it before a task's result is published. */
export function flushOutput(): void {
  if (!hasPartial) return;
  hasPartial = false;
  for (const stream of ["stdout", "stderr"] as const) {
    if (partial[stream] !== "") post(stream, partial[stream]);
    partial[stream] = "";
  }
}
