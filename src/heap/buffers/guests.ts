/**
 * Buffers between families. The **founder** is the thread that made the heap. A **guest** is a thread outside its
 * family: a worker of the program's own, which came by a ticket or inherited the heap, or a thread that this started.
 *
 * No port can be given to a guest, and only Node can read a BroadcastChannel without yielding. So once guests are
 * expected, the founder's keeper has every shared buffer, and a guest that lacks one has a keeper of its own ask for it
 * on the channel. A ticket carries the buffers that its value reaches, so most guests never need to.
 *
 * A guest may be terminated at any time, and its keeper with it. So it gives each buffer that it shares to the
 * founder's keeper, and waits for a receipt. That also keeps the channel short, as Deno drops messages from a long one.
 *
 * The founder must start its keeper before a guest can need it, since it may be blocked by then. So any thread that
 * starts a worker of the program's, or packs a ticket, sets `GUESTS` to `EXPECTED`. That cannot wait until a worker
 * shows that it uses the heap: by the time the founder heard, the worker might have ended with its buffers. The founder
 * then deposits all that it holds, and sets `GUESTS` to `PREPARED`, for good.
 *
 * A founder that is computing hears nothing. So while `GUESTS` is `EXPECTED`, any other thread of its family that
 * starts a worker, packs or pushes waits for `PATIENCE`, once. It then deposits all that it holds, with a keeper of its
 * own if the family has none. Such a keeper is a **deputy**, and its thread sets `HAS_DEPUTY` before it starts it.
 * There may be several, and each serves guests as the founder's keeper would; a keeper drops a buffer that it has
 * already.
 *
 * A deputy ends with its thread. So its thread sends the founder a port, on which the deputy posts each guest's buffer
 * before the receipt. The buffers wait there until the founder has a keeper, to which it hands the port.
 */

import { BroadcastChannel } from "node:worker_threads";
import { onNextTurn } from "../../platform/event_loop.ts";
import { bequeath } from "../../platform/threads/threads.ts";
import { FOUNDER, GUESTS, HEAP_FORMAT } from "../layout.ts";
import { i32 } from "../memory.ts";
import { STALL_LIMIT, StallWatch } from "../spin_lock.ts";
import { HAS_DEPUTY, KEEPER, recordOf, threadId, threadIds, wake } from "../threads/table.ts";
import { held } from "./holdings.ts";
import { ensureKeeper, hasKeeper, isStartingKeeper, keepersChannel } from "./keeper.ts";
import { readPorts, readPosts, root } from "./links.ts";

/** How long a message on the channel may go unanswered before it is sent again, in milliseconds. */
export const RESEND_DELAY = 100;
/** An open channel collects what others post, so it is closed after this many posts, or at the end of the turn. */
const POSTS_PER_CHANNEL = 64;
/** How long the founder is given to prepare, in milliseconds. */
const PATIENCE = 100;

// The values of `GUESTS`, after 0.
const EXPECTED = 1;
const PREPARED = 2;

let hasDepositedAll = false;
let isStartingOwnThread = false;
let channel: BroadcastChannel | undefined;
let posts = 0;

/** Whether threads outside the founder's family may be using the heap. */
export function areGuestsExpected(): boolean {
  return Atomics.load(i32, GUESTS) !== 0;
}

/** Whether this thread is outside the founder's family. */
export function isGuest(): boolean {
  return root !== i32[FOUNDER];
}

/** Notes that there may be guests, in a thread that has joined the heap. */
export function expectGuests(): void {
  const isNews = Atomics.compareExchange(i32, GUESTS, 0, EXPECTED) === 0;
  if (isNews && threadId !== i32[FOUNDER]) wake(i32[FOUNDER]);
  prepareForGuests();
}

/** In the founder's family, once guests are expected, sees that a keeper has all that has been pushed. */
export function prepareForGuests(): void {
  if (hasDepositedAll || isGuest() || Atomics.load(i32, GUESTS) !== EXPECTED) return;
  const isFounder = threadId === i32[FOUNDER];
  if (!isFounder && Atomics.wait(i32, GUESTS, EXPECTED, PATIENCE) !== "timed-out") return;
  readPosts();
  const keeper = ensureKeeper();
  // Whoever pushes after this sees both `GUESTS` and its port to the keeper, and makes its own deposit.
  readPorts();
  for (const entry of held) keeper?.postMessage(entry);
  hasDepositedAll = true;
  if (!isFounder) return;
  Atomics.store(i32, GUESTS, PREPARED);
  Atomics.notify(i32, GUESTS);
}

/** Notices each `new Worker` of the program's in this thread before it returns, when inherited data is cloned. */
export function watchForGuests(): void {
  bequeath(`sendable:guests:${HEAP_FORMAT}`, {
    get isWatched(): boolean {
      if (!isStartingOwnThread && !isStartingKeeper) expectGuests();
      return true;
    },
  });
}

/** Runs `start`, which starts a thread that is no guest. */
export function startingOwnThread<T>(start: () => T): T {
  isStartingOwnThread = true;
  try {
    return start();
  } finally {
    isStartingOwnThread = false;
  }
}

/** Gives a guest's buffer to the founder's keeper or a deputy, and returns whether there is one that took it. */
export function giveToFounder(key: number, bytes: SharedArrayBuffer): boolean {
  const receipt = new Int32Array(new SharedArrayBuffer(4));
  const watch = new StallWatch();
  for (let id; (id = servingThread()) !== undefined && watch.elapsed() < STALL_LIMIT;) {
    if (hasKeeper(id)) {
      broadcast([key, bytes, receipt]);
      if (Atomics.wait(receipt, 0, 0, RESEND_DELAY) !== "timed-out") return true;
    } else Atomics.wait(i32, recordOf(id) + KEEPER, -1, RESEND_DELAY);
  }
  return false;
}

/** The id of a thread whose keeper takes the buffers of guests, or soon will. */
function servingThread(): number | undefined {
  if (hasKeeper(i32[FOUNDER], true)) return i32[FOUNDER];
  return threadIds().find((id) => hasKeeper(id, true) && i32[recordOf(id) + HAS_DEPUTY] !== 0);
}

function broadcast(message: unknown): void {
  if (channel === undefined) {
    channel = new BroadcastChannel(keepersChannel());
    onNextTurn(closeChannel);
  }
  channel.postMessage(message);
  if (++posts % POSTS_PER_CHANNEL === 0) closeChannel();
}

function closeChannel(): void {
  channel?.close();
  channel = undefined;
}
