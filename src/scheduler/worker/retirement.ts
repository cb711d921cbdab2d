/**
 * How a worker ends. Unless its pool is shut down, it only lets go of its event loop, and exits when that is empty. So a
 * timer or a read that a task left behind still completes. An outdated worker is being replaced, so it allows that only
 * `EXIT_TIMEOUT`. If a worker is notified too late, reaping it notifies another.
 */

import { i32 } from "../../heap/memory.ts";
import { createHold, startTimer } from "../../platform/event_loop.ts";
import { exitThread } from "../../platform/threads/spawn.ts";
import * as L from "../layout.ts";
import { ownMember, withLock, workersOf } from "../members.ts";
import { isBlocked, isQuiet, setStatus } from "../queue/notify.ts";

/** In milliseconds. */
const EXIT_TIMEOUT = 2000;

/** What keeps one worker's thread running. */
export class Retirement {
  readonly #pool: number;
  readonly #setHolding = createHold();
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
    if (Atomics.load(i32, this.#pool + L.DRAINING) !== 0 && i32[ownMember * 2 + L.ASYNC_TASKS] === 0) exitThread(0);
    const outdated = Atomics.load(i32, ownMember * 2 + L.OUTDATED);
    if (!isQuiet(ownMember) && outdated !== L.ABANDONED) return;
    const timeout = Atomics.load(i32, this.#pool + L.IDLE_TIMEOUT);
    if (hasRetired) {
      this.#setHolding(false);
      if (outdated !== 0) this.#cancelTimer ??= startTimer(EXIT_TIMEOUT, () => exitThread(0), { holdsProcess: false });
    } else if (timeout < L.UNLIMITED) this.#cancelTimer = startTimer(timeout, () => withLock(() => this.#expire()));
  }

  #expire(): void {
    const staying = workersOf(this.#pool).filter((worker) => i32[worker * 2 + L.EXPIRING] === 0).length;
    if (i32[ownMember * 2 + L.STATUS] !== L.ASLEEP || staying <= i32[this.#pool + L.MIN_THREADS]) return;
    i32[ownMember * 2 + L.EXPIRING] = 1;
    this.#setHolding(false);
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
