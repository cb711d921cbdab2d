/**
 * How a worker ends. One that is idle or surplus only lets go of its event loop, and exits when that is empty. So a
 * timer or a read that a task left behind still completes. One that is being replaced or shut down, or has thread-local
 * values to dispose of, retires and allows that a limited time: see `last_work.ts`. If a worker is notified too late,
 * reaping it notifies another.
 */

import { i32 } from "../../heap/memory.ts";
import { createHold, startTimer } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { ownMember, withLock, workersOf } from "../members.ts";
import { isBlocked, isQuiet, setStatus, unpark } from "../queue/notify.ts";
import { hasThreadLocals } from "../thread_locals.ts";
import { LastWork } from "./last_work.ts";

/** What keeps one worker's thread running. */
export class Retirement {
  readonly #pool: number;
  readonly #setHolding = createHold();
  readonly #lastWork = new LastWork();
  #cancelTimer: (() => void) | undefined;

  constructor(pool: number) {
    this.#pool = pool;
  }

  /** The worker is awake. */
  stay(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#setHolding(true);
  }

  /** The worker has gone to sleep, or has retired. Its thread ends now, later or not at all. */
  idle(hasRetired: boolean): void {
    const mustEnd = Atomics.load(i32, this.#pool + L.DRAINING) !== 0 && i32[ownMember * 2 + L.ASYNC_TASKS] === 0;
    if (mustEnd && !hasRetired) return withLock(retireSoon);
    const outdated = Atomics.load(i32, ownMember * 2 + L.OUTDATED);
    if (!mustEnd && !isQuiet(ownMember) && outdated !== L.ABANDONED) return;
    const timeout = Atomics.load(i32, this.#pool + L.IDLE_TIMEOUT);
    if (hasRetired) {
      this.#setHolding(false);
      if (mustEnd || outdated !== 0 || hasThreadLocals()) this.#lastWork.finish();
    } else if (timeout < L.UNLIMITED) this.#cancelTimer = startTimer(timeout, () => withLock(() => this.#expire()));
  }

  #expire(): void {
    const staying = workersOf(this.#pool).filter((worker) => i32[worker * 2 + L.EXPIRING] === 0).length;
    if (i32[ownMember * 2 + L.STATUS] !== L.ASLEEP || staying <= i32[this.#pool + L.MIN_THREADS]) return;
    if (hasThreadLocals()) retireSoon();
    else this.#setHolding(false);
    i32[ownMember * 2 + L.EXPIRING] = 1;
  }

  /** Takes this worker out of its pool if that has more that can work than it may, and returns whether it did. */
  leaveIfSurplus(): boolean {
    return withLock(() => {
      const able = workersOf(this.#pool).filter((worker) => worker === ownMember || !isBlocked(worker));
      if (able.length <= i32[this.#pool + L.MAX_THREADS]) return false;
      setStatus(ownMember, L.NOT_WORKING);
      return true;
    });
  }
}

/** Has this worker, which is asleep, wake up and find that it is outdated. Under the lock. */
function retireSoon(): void {
  Atomics.compareExchange(i32, ownMember * 2 + L.OUTDATED, 0, 1);
  i32[ownMember * 2 + L.SETTINGS_SEEN]--;
  unpark(ownMember);
}
