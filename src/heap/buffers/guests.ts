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
 * starts a worker of the program's, or packs a ticket, sets `GUESTS` to 1, and nobody clears it. That cannot wait until
 * a worker shows that it uses the heap: by the time the founder heard, the worker might have ended with its buffers.
 */

import { BroadcastChannel } from "node:worker_threads";
import { onNextTurn } from "../../platform/event_loop.ts";
import { bequeath } from "../../platform/threads/threads.ts";
import { FOUNDER, GUESTS, HEAP_FORMAT } from "../layout.ts";
import { i32 } from "../memory.ts";
import { STALL_LIMIT, StallWatch } from "../spin_lock.ts";
import { KEEPER, recordOf, threadId, wake } from "../threads/table.ts";
import { held } from "./holdings.ts";
import { ensureKeeper, hasKeeper, isStartingKeeper, keepersChannel } from "./keeper.ts";
import { readPorts, root } from "./links.ts";

/** How long a message on the channel may go unanswered before it is sent again, in milliseconds. */
export const RESEND_DELAY = 100;
/** An open channel collects what others post, so it is closed after this many posts, or at the end of the turn. */
const POSTS_PER_CHANNEL = 64;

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
  const isNews = Atomics.exchange(i32, GUESTS, 1) === 0;
  if (threadId === i32[FOUNDER]) prepareForGuests();
  else if (isNews) wake(i32[FOUNDER]);
}

/** In the founder, once guests are expected, gives its keeper all that has been pushed. */
export function prepareForGuests(): void {
  if (hasDepositedAll || threadId !== i32[FOUNDER] || !areGuestsExpected()) return;
  const keeper = ensureKeeper();
  // Whoever pushes after this sees both `GUESTS` and its port to the keeper, and makes its own deposit.
  readPorts();
  for (const entry of held) keeper?.postMessage(entry);
  hasDepositedAll = true;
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

/** Gives a guest's buffer to the founder's keeper, and returns whether there is one that took it. */
export function giveToFounder(key: number, bytes: SharedArrayBuffer): boolean {
  const founder = i32[FOUNDER];
  const receipt = new Int32Array(new SharedArrayBuffer(4));
  for (const watch = new StallWatch(); hasKeeper(founder, true) && watch.elapsed() < STALL_LIMIT;) {
    if (hasKeeper(founder)) {
      broadcast([key, bytes, receipt]);
      if (Atomics.wait(receipt, 0, 0, RESEND_DELAY) !== "timed-out") return true;
    } else Atomics.wait(i32, recordOf(founder) + KEEPER, -1, RESEND_DELAY);
  }
  return false;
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
