/**
 * How the bytes of a shared buffer reach the threads that meet its cell.
 *
 * Shared memory cannot hold a SharedArrayBuffer: only a port can carry one. Yet a thread that finds a buffer in a field
 * must have it at once, while its maker may be computing, blocked or gone. So the maker **shares** a buffer before the
 * first reference to it is stored in the heap, and a buffer that never leaves its thread costs nothing more. It does so
 * in one of two ways:
 *
 * - It **pushes** the buffer to every thread of its family (`links.ts`), and each holds it until the cell is dead
 *   (`holdings.ts`). This needs no other thread and no round trip, but it costs every thread something.
 * - It **deposits** the buffer with a keeper thread (`keeper.ts`), which is asked by those that need it.
 *
 * A push is always right, so nobody waits for a keeper to start. A deposit is better for a large buffer, a large
 * family, a great many buffers, or when some thread has long not read its ports. Such pushes are added up in
 * `OVERDRAFT`, and the root starts a keeper when they have cost about as much as a thread does. Threads that the
 * program started itself are the subject of `guests.ts`.
 */

import { withCode } from "../../platform/errors.ts";
import { type SpawnOptions, spawnThread, type Thread } from "../../platform/threads/spawn.ts";
import { BUFFER_KEY } from "../alloc/buffer_cells.ts";
import { FOUNDER, OVERDRAFT, UNSHARED } from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { STALL_LIMIT, StallWatch } from "../spin_lock.ts";
import { BUFFER_POSTS, ownRecord, threadId, wake } from "../threads/table.ts";
import * as guests from "./guests.ts";
import { answers, dropAnswers, dropDeadBuffers, freeDroppedBuffers, held, heldWeight, weightOf } from "./holdings.ts";
import { ensureKeeper, hasKeeper } from "./keeper.ts";
import { familyKeeper, introduceThread, links, longestBacklog, openLinks, push, readPosts, root } from "./links.ts";

// The limits within which a push is the better way.
const LARGEST_PUSH = 2 ** 18;
const MOST_LINKS = 8;
const MOST_HELD = 64 * 2 ** 20;
/** The pushes beyond those limits that call for a keeper, in KiB. Each post counts for `POST_COST`. */
const MOST_OVERDRAFT = 64 * 1024;
const POST_COST = 2;

/** Makes the `bytes` of the buffer `cell` available to every thread, unless they are. It may be in an operation. */
export function shareBuffer(cell: number, bytes: SharedArrayBuffer): void {
  if ((i32[cell * 2] & UNSHARED) === 0) return;
  const key = f64[cell + BUFFER_KEY];
  readPosts();
  const isCheap = bytes.byteLength <= LARGEST_PUSH && links.size <= MOST_LINKS &&
    Math.max(heldWeight, longestBacklog()) < MOST_HELD;
  const isPushed = isCheap || familyKeeper === undefined || !hasKeeper(root);
  if (isPushed) push(key, bytes);
  else familyKeeper!.postMessage([key, bytes]);
  if (isPushed && !isCheap) addOverdraft(bytes);
  if (guests.isGuest()) {
    if (!guests.giveToFounder(key, bytes) && isPushed) ensureKeeper()?.postMessage([key, bytes]);
  } else if (isPushed && guests.areGuestsExpected()) {
    guests.prepareForGuests();
    readPosts();
    ensureKeeper()?.postMessage([key, bytes]);
  }
  i32[cell * 2] &= ~UNSHARED;
}

function addOverdraft(bytes: SharedArrayBuffer): void {
  if (!isKeeperDue()) Atomics.add(i32, OVERDRAFT, weightOf(bytes) / 1024 + links.size * POST_COST);
  if (!isKeeperDue() || familyKeeper !== undefined) return;
  if (root === threadId) ensureKeeper();
  else wake(root);
}

function isKeeperDue(): boolean {
  return Atomics.load(i32, OVERDRAFT) > MOST_OVERDRAFT;
}

/**
 * The bytes of the live buffer `cell`, which has been shared. It may be in an operation: it waits only for a keeper,
 * which waits for nobody.
 */
export function fetchBuffer(cell: number): SharedArrayBuffer {
  const key = f64[cell + BUFFER_KEY];
  return held.get(key) ?? find(key) ?? askKeeper(key);
}

function find(key: number): SharedArrayBuffer | undefined {
  readPosts();
  const answer = answers.get(key);
  answers.delete(key);
  return answer ?? held.get(key);
}

function askKeeper(key: number): SharedArrayBuffer {
  const keeper = ensureKeeper();
  const postsWord = ownRecord + BUFFER_POSTS;
  dropAnswers();
  for (const watch = new StallWatch(); keeper !== undefined && watch.elapsed() < STALL_LIMIT;) {
    let seen = Atomics.load(i32, postsWord);
    keeper.postMessage(key);
    for (let isSignalled = true; isSignalled && watch.elapsed() < STALL_LIMIT; seen = Atomics.load(i32, postsWord)) {
      const bytes = find(key);
      if (bytes !== undefined) return bytes;
      isSignalled = Atomics.wait(i32, postsWord, seen, guests.RESEND_DELAY) !== "timed-out";
    }
  }
  const message = "Cannot get the bytes of a shared buffer: the threads that had them have ended. " +
    "Make the first Sendable in a thread that outlives the others, such as the main thread";
  throw withCode("ERR_THREAD_LOST", new Error(message));
}

/** Starts a thread of the library's, which can then get every shared buffer. */
export function startThread(options: SpawnOptions & { data: object }): Thread {
  const family = introduceThread(options.threadId);
  const [data, transfer] = [{ ...options.data, family }, [...options.transfer, family.port]];
  return guests.startingOwnThread(() => spawnThread({ ...options, data, transfer }));
}

/** Readies a thread that is joining the heap. */
export function joinExchange(): void {
  Atomics.compareExchange(i32, FOUNDER, 0, threadId);
  openLinks();
  guests.watchForGuests();
  if (guests.isGuest()) guests.expectGuests();
}

/** Takes in what was posted to this thread, and lets go of dead buffers. It may be in an operation. */
export function tidyBuffers(): void {
  readPosts();
  dropDeadBuffers();
}

/** Does what other threads may have woken this one for. Outside operations. */
export function serveBuffers(): void {
  tidyBuffers();
  // A root is the program's own thread, where a full collection may be long and hold up requests.
  if (root !== threadId) return freeDroppedBuffers();
  guests.prepareForGuests();
  if (links.size > 0 && isKeeperDue()) ensureKeeper();
}
