/**
 * Tiny tasks go faster on one worker than on several, which would lose more to each other's cache misses than they
 * gain. So a worker whose recent tasks were all tiny becomes its pool's **solo** worker, and the others step back.
 *
 * The role is only a hint, and any thread may clear it. No work depends on it: a worker that steps back becomes the
 * standby worker (see `queue/notify.ts`) or leaves one behind, and that one clears the role if the queue stops moving.
 */

import { i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import { SOLO } from "../layout.ts";

/** A task that takes less than this many milliseconds is tiny. */
const TINY_TASK = 0.003;
/** Tasks are judged by their mean over this many. The role survives one bad window, which may be a hiccup. */
const WINDOW = 256;

/** One worker's view of how long its tasks take, and its part in the role. */
export class Solo {
  /** Whether this worker's last task, or last few, were tiny. */
  wasTiny = false;
  readonly #word: number;
  /** How many more bad windows it takes to lose the role. */
  #credit = 0;
  #windowTasks = 0;
  #windowTime = 0;

  constructor(pool: number) {
    this.#word = pool + SOLO;
  }

  get isMine(): boolean {
    return i32[this.#word] === threadId;
  }

  get isAnothers(): boolean {
    return i32[this.#word] !== 0 && !this.isMine;
  }

  /** Notes that this worker has spent `time` milliseconds on `count` tasks. */
  noteTasks(count: number, time: number): void {
    this.wasTiny = time < count * TINY_TASK;
    this.#windowTime += time;
    if ((this.#windowTasks += count) < WINDOW) return;
    this.#credit = this.#windowTime < this.#windowTasks * TINY_TASK ? 2 : Math.max(this.#credit - 1, 0);
    this.#windowTasks = this.#windowTime = 0;
    if (this.#credit === 0) this.release();
    else this.offer();
  }

  /** Takes the role, if this worker's recent tasks were tiny and nobody has it. */
  offer(): void {
    if (this.#credit > 0 && i32[this.#word] === 0) Atomics.compareExchange(i32, this.#word, 0, threadId);
  }

  release(): void {
    if (this.isMine) Atomics.compareExchange(i32, this.#word, threadId, 0);
  }

  /** Takes the role from whoever has it, since the tasks are no longer tiny, and keeps this worker from offering. */
  revoke(): void {
    this.#credit = 0;
    if (i32[this.#word] !== 0) Atomics.store(i32, this.#word, 0);
  }
}
