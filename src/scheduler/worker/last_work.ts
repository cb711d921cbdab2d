/**
 * The end of a worker's thread, once it has no task: first the timers and I/O that its tasks left pending, and then its
 * thread-local values. The thread exits as soon as its event loop is empty, and the host warns of what was cut off.
 */

import { onThreadExit } from "../../heap/threads/table.ts";
import { holdProcess, now, releaseProcess, startTimer } from "../../platform/event_loop.ts";
import { onWorkerLoopEmpty } from "../../platform/loop_end.ts";
import { PendingWork } from "../../platform/threads/pending_work.ts";
import { exitThread } from "../../platform/threads/spawn.ts";
import { hasUnfinishedTask } from "../members.ts";
import { disposeThreadLocals, hasThreadLocals } from "../thread_locals.ts";
import { reportCutOffWork } from "./context.ts";

// These are in milliseconds.
export const PENDING_WORK_TIMEOUT = 2000;
export const DISPOSE_TIMEOUT = 5000;
/** A connection is idle if it moves no byte for this long. */
const POLL_INTERVAL = 50;

/** One worker's pending work. It must be made before any task runs. */
export class LastWork {
  readonly #work = new PendingWork(PENDING_WORK_TIMEOUT);
  /** When the present step runs out of time, by `now()`, or 0 before the first. */
  #deadline = 0;
  #hasBegunDisposal = false;
  #isDisposing = false;
  /** What has been given up on so far. */
  readonly #cutOff = new Set<string>();

  /** Has the thread end soon. The caller must let go of the event loop. A second call does nothing. */
  finish(): void {
    if (this.#deadline !== 0) return;
    this.#deadline = now() + PENDING_WORK_TIMEOUT;
    onThreadExit(() => this.#report());
    onWorkerLoopEmpty(() => this.#dispose(), hasThreadLocals);
    this.#poll();
  }

  #poll(): void {
    if (now() >= this.#deadline) {
      this.#cutOff.add(this.#isDisposing ? "the disposal of a threadLocal value" : this.#work.describeActive());
      if (!this.#dispose()) exitThread(0);
    }
    // A disposer may need its connection or its timers.
    if (!this.#isDisposing) this.#work.release(this.#deadline);
    startTimer(POLL_INTERVAL, () => this.#poll(), { holdsProcess: false });
  }

  /** Begins the disposal if that is due, and returns whether it did. */
  #dispose(): boolean {
    if (this.#hasBegunDisposal || !hasThreadLocals()) return false;
    this.#hasBegunDisposal = this.#isDisposing = true;
    this.#deadline = now() + DISPOSE_TIMEOUT;
    holdProcess();
    disposeThreadLocals().then(() => {
      this.#isDisposing = false;
      this.#deadline = now() + (this.#cutOff.size === 0 ? PENDING_WORK_TIMEOUT : 0);
      releaseProcess();
    });
    return true;
  }

  #report(): void {
    const names = [...this.#work.describeLate(), ...this.#cutOff];
    // Tasks that a shutdown has cut off have been rejected, which says enough.
    if (names.length > 0 && !hasUnfinishedTask()) reportCutOffWork(describeCutOff(names.join("; ")));
  }
}

/** The message of the warning about `what`. */
export function describeCutOff(what: string): string {
  return `A pool thread ended, and cut off work that a task had left pending: ${what}. Such work gets ` +
    `${PENDING_WORK_TIMEOUT / 1000} s. Have the task await it, or clear or unref what is not needed`;
}
