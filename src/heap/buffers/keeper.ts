/**
 * A **keeper** is a thread that holds buffers and hands them to whoever asks. It runs nothing else, so it always
 * answers. It does not load the library or join the heap, and it ends with the thread that started it.
 *
 * A client posts `[key, bytes]` to deposit a buffer, and `key` to ask for one. A request may overtake its deposit, and
 * then waits for it. The answer is posted, and the client's `BUFFER_POSTS` is raised and notified. It includes the
 * small buffers that were deposited next, which are likely to be wanted next.
 *
 * Keepers of different families have no port between them, and use a BroadcastChannel: see `guests.ts`.
 */

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { reserveStack } from "../../platform/engine/stack.ts";
import { ENGINE_COLLECTOR_SOURCE, startScript } from "../../platform/threads/script.ts";
import { BUFFER_KEY } from "../alloc/buffer_cells.ts";
import { BUFFER_DEATHS, FOUNDER, HEAP_ID, MAX_SLOTS } from "../layout.ts";
import { i32, memory } from "../memory.ts";
import { BUFFER_POSTS, isAlive, KEEPER, ownRecord, recordOf, threadId } from "../threads/table.ts";
import { familyKeeper, linkDeputy, linkKeeper, ownKeeper, root } from "./links.ts";

// It is text, since a bundler or a coverage tool may make a function depend on the scope that it was written in.
const script = (): string => `
import { BroadcastChannel, workerData } from "node:worker_threads";
${ENGINE_COLLECTOR_SOURCE}
const { heap, port, postsWord, channel, readyWord, starter, isFounders, toFounder } = workerData;
const words = new Int32Array(heap.buffer ?? heap);
const kept = new Map();
const waiting = new Map();
const others = new BroadcastChannel(channel);
let last = {};
let dropped = 0;
let timer;

function serve(port, postsWord) {
  const client = { port, postsWord };
  port.on("message", (message) => {
    if (typeof message === "number") ask(client, message);
    else if (Array.isArray(message)) keep(message[0], message[1]);
    else serve(message.client, message.postsWord);
  });
}

function ask(client, key) {
  if (kept.has(key)) return answer(client, key);
  waiting.set(key, (waiting.get(key) ?? new Set()).add(client));
  others.postMessage(key);
}

function answer({ port, postsWord }, key) {
  let entry = kept.get(key);
  const answers = [[key, entry.bytes]];
  for (let room = 2 ** 18; (entry = kept.get(key = entry.next)) && (room -= entry.bytes.byteLength + 2 ** 13) > 0;) {
    answers.push([key, entry.bytes]);
  }
  port.postMessage({ answers });
  signal(words, postsWord);
}

function signal(words, index) {
  Atomics.add(words, index, 1);
  Atomics.notify(words, index);
}

function keep(key, bytes) {
  if (kept.has(key) || isDead(new Float64Array(heap.buffer ?? heap), key)) return drop(bytes.byteLength + 1);
  last.next = key;
  kept.set(key, last = { bytes, next: 0 });
  waiting.get(key)?.forEach((client) => answer(client, key));
  waiting.delete(key);
}

others.onmessage = ({ data }) => {
  if (typeof data === "number") return void (kept.has(data) && others.postMessage([data, kept.get(data).bytes]));
  const [key, bytes, receipt] = data;
  const takesOver = (isFounders || toFounder !== undefined) && receipt !== undefined;
  if (takesOver) toFounder?.postMessage([key, bytes]);
  if (takesOver || waiting.has(key)) keep(key, bytes);
  else drop(bytes.byteLength + 1);
  if (takesOver) signal(receipt, 0);
};

function isDead(slots, key) {
  return slots[key % ${MAX_SLOTS} + ${BUFFER_KEY}] !== key;
}

function sweep() {
  const slots = new Float64Array(heap.buffer ?? heap);
  for (const [key, { bytes }] of kept) if (isDead(slots, key) && kept.delete(key)) drop(bytes.byteLength + 1);
  last = {};
}

function drop(size) {
  const wasLittle = dropped < 2 ** 22;
  dropped += size;
  if (timer !== undefined && !(wasLittle && dropped >= 2 ** 22)) return;
  clearTimeout(timer);
  timer = setTimeout(() => {
    [dropped, timer] = [0, undefined];
    collectEngineGarbage();
  }, dropped < 2 ** 22 ? 1000 : 0);
}

function watch() {
  const seen = Atomics.load(words, ${BUFFER_DEATHS});
  sweep();
  Promise.resolve(Atomics.waitAsync(words, ${BUFFER_DEATHS}, seen).value).then(watch);
}

serve(port, postsWord);
watch();
Atomics.store(words, readyWord, starter);
Atomics.notify(words, readyWord);
`;

/** The value of a thread's `KEEPER` word from when it starts a keeper until that writes the thread's id there. */
const STARTING = -1;

let hasTried = false;
/** True during the `new Worker` of a keeper. */
export let isStartingKeeper = false;

/** The name of the BroadcastChannel of this heap's keepers. */
export function keepersChannel(): string {
  return `sendable:buffers:${i32[HEAP_ID]}`;
}

/** Whether the thread `id` has a keeper that is running, or with `orStarting`, one that soon will be. */
export function hasKeeper(id: number, orStarting = false): boolean {
  const state = Atomics.load(i32, recordOf(id) + KEEPER);
  return (state === id || (orStarting && state === STARTING)) && isAlive(id);
}

/** This thread's port to a keeper, which is started if need be; `undefined` if the process may start no thread. */
export function ensureKeeper(): MessagePort | undefined {
  if (familyKeeper === undefined && ownKeeper === undefined && !hasTried) startKeeper();
  return familyKeeper ?? ownKeeper;
}

function startKeeper(): void {
  const { port1, port2 } = new MessageChannel();
  const readyWord = ownRecord + KEEPER;
  reserveStack();
  const isFounders = i32[FOUNDER] === threadId;
  const toFounder = !isFounders && i32[FOUNDER] === root ? linkDeputy() : undefined;
  Atomics.store(i32, readyWord, STARTING);
  const fail = (): void => void Atomics.compareExchange(i32, readyWord, STARTING, 0);
  hasTried = isStartingKeeper = true;
  try {
    const data = { heap: memory!.heap, port: port2, postsWord: ownRecord + BUFFER_POSTS, channel: keepersChannel() };
    const ports = toFounder === undefined ? [port2] : [port2, toFounder];
    startScript(script(), { ...data, readyWord, starter: threadId, isFounders, toFounder }, ports, fail);
  } catch {
    // Buffers go on being pushed, which costs more memory and loses nothing.
    return fail();
  } finally {
    isStartingKeeper = false;
  }
  linkKeeper(port1);
}
