// The explorer's scheduler. Whoever holds the baton runs, chooses who runs next, and alone touches these words.

/** Taken before `thread.ts` replaces them. */
const { exchange, notify, store, wait } = Atomics;

export const MOST_STEPS = 20_000;
const MOST_THREADS = 8;
const RUN_LIMIT = 30_000;

// What a thread is doing.
export const RUNNABLE = 0;
export const ASLEEP = 1;
export const ASLEEP_FOR_A_TIME = 2;
/** In its event loop, until its `waitAsync` is notified. */
export const IDLE = 3;
export const FINISHED = 4;

const COUNT = 0;
const MAY_STALL = 1;
const STEPS = 2;
const IS_DISMISSED = 3;
const FAILURE_SIZE = 4;
// A word for each thread. The explorer's own turn comes after theirs.
const TURN = 16;
const STATUS = 32;
const SLEEPS_ON = 48;
const LISTENS_TO = 64;
// A word for each step. The log holds the thread that ran, and masks of the others that could have: free and not.
const PLAN = 80;
const LOG = PLAN + MOST_STEPS;
const FAILURE = LOG + MOST_STEPS;
const MOST_FAILURE_SIZE = 4000;

/** A departure from the default choice, which is to go on with the same thread. */
export interface Switch {
  step: number;
  thread: number;
}

/** Thrown in the threads when the exploration is over. */
export const DISMISSED = Object.assign(new Error("The exploration is over"), { code: "DISMISSED" });

export class Baton {
  readonly buffer: SharedArrayBuffer;
  readonly #words: Int32Array;
  readonly #self: number;

  constructor(buffer: SharedArrayBuffer, self = MOST_THREADS) {
    this.buffer = buffer;
    this.#words = new Int32Array(buffer);
    this.#self = self;
  }

  static create(count: number, mayStall: boolean): Baton {
    if (count > MOST_THREADS) throw new RangeError(`A scenario has at most ${MOST_THREADS} threads`);
    const baton = new Baton(new SharedArrayBuffer((FAILURE + MOST_FAILURE_SIZE) * 4));
    baton.#words.set([count, Number(mayStall)], COUNT);
    return baton;
  }

  // For the explorer.

  /** Runs the threads to their ends, and throws if that fails. */
  run(plan: Switch[]): void {
    const words = this.#words;
    words.fill(RUNNABLE, STATUS, SLEEPS_ON).fill(-1, SLEEPS_ON, PLAN);
    words[STEPS] = 0;
    for (const { step, thread } of plan) words[PLAN + step] = thread + 1;
    this.#pass(this.#choose(false));
    if (!this.awaitTurn(RUN_LIMIT)) throw new Error("A thread is stuck outside the explorer's control");
    for (const { step } of plan) words[PLAN + step] = 0;
    const failure = words.subarray(FAILURE, FAILURE + words[FAILURE_SIZE]);
    if (failure.length > 0) throw new Error(String.fromCharCode(...failure));
  }

  get steps(): number {
    return this.#words[STEPS];
  }

  hasFollowed(plan: Switch[]): boolean {
    return plan.every(({ step, thread }) => step < this.steps && (this.#words[LOG + step] & 0xff) === thread);
  }

  alternativesAt(step: number): { thread: number; isFree: boolean }[] {
    const entry = this.#words[LOG + step];
    return Array.from({ length: this.#words[COUNT] }, (_, thread) => thread)
      .filter((thread) => ((entry >> 8 | entry >> 16) >> thread & 1) !== 0)
      .map((thread) => ({ thread, isFree: (entry >> 8 >> thread & 1) !== 0 }));
  }

  /** The last run, as in "thread 0 for 12 steps, thread 1 for 3 steps". */
  describe(): string {
    const turns: [thread: number, steps: number][] = [];
    for (const entry of this.#words.subarray(LOG, LOG + this.steps)) {
      if (turns.at(-1)?.[0] !== (entry & 0xff)) turns.push([entry & 0xff, 0]);
      turns.at(-1)![1]++;
    }
    return turns.slice(0, 40).map(([thread, steps]) => `thread ${thread} for ${steps} steps`).join(", ");
  }

  dismiss(): void {
    store(this.#words, IS_DISMISSED, 1);
    for (let thread = 0; thread < this.#words[COUNT]; thread++) this.#pass(thread);
  }

  // For the threads.

  get isDismissed(): boolean {
    return this.#words[IS_DISMISSED] !== 0;
  }

  awaitTurn(limit = Infinity): boolean {
    while (exchange(this.#words, TURN + this.#self, 0) === 0 && !this.isDismissed) {
      if (wait(this.#words, TURN + this.#self, 0, limit) === "timed-out") return false;
    }
    return true;
  }

  /** Lets the plan choose who runs next. Returns whether this thread was woken, rather than timed out. */
  offer(status: number, { sleepsOn = -1, isSpinning = false } = {}): boolean {
    const words = this.#words;
    words[STATUS + this.#self] = status;
    words[SLEEPS_ON + this.#self] = sleepsOn;
    const next = this.#choose(isSpinning);
    if (next !== this.#self) {
      this.#pass(next);
      if (status === FINISHED) return true;
      this.awaitTurn();
    }
    const wasWoken = words[STATUS + this.#self] === RUNNABLE;
    words[STATUS + this.#self] = RUNNABLE;
    return wasWoken;
  }

  /** Notes this thread's `waitAsync`. */
  listen(index: number): void {
    this.#words[LISTENS_TO + this.#self] = index;
  }

  get isListening(): boolean {
    return this.#words[LISTENS_TO + this.#self] >= 0;
  }

  /** `Atomics.notify`. Buffers are not told apart, which can only add a spurious wake-up. */
  wake(index: number, most: number): number {
    const words = this.#words;
    let count = 0;
    for (let thread = 0; thread < words[COUNT] && count < most; thread++) {
      const status = words[STATUS + thread];
      if (words[LISTENS_TO + thread] === index) {
        words[LISTENS_TO + thread] = -1;
        if (status === IDLE) words[STATUS + thread] = RUNNABLE;
        count++;
      }
      if ((status === ASLEEP || status === ASLEEP_FOR_A_TIME) && words[SLEEPS_ON + thread] === index) {
        words[STATUS + thread] = RUNNABLE;
        count++;
      }
    }
    return count;
  }

  /** Ends the run. */
  fail(message: string): void {
    this.#note(message);
    this.#pass(MOST_THREADS);
  }

  #note(message: string): number {
    const units = Array.from(message.slice(0, MOST_FAILURE_SIZE), (character) => character.charCodeAt(0));
    this.#words.set(units, FAILURE);
    this.#words[FAILURE_SIZE] = units.length;
    return MOST_THREADS;
  }

  #pass(thread: number): void {
    store(this.#words, TURN + thread, 1);
    notify(this.#words, TURN + thread);
  }

  #maskOf(status: number): number {
    let mask = 0;
    for (let thread = 0; thread < this.#words[COUNT]; thread++) {
      if (this.#words[STATUS + thread] === status) mask |= 1 << thread;
    }
    return mask;
  }

  #choose(isSpinning: boolean): number {
    const words = this.#words;
    const runnable = this.#maskOf(RUNNABLE);
    const timed = this.#maskOf(ASLEEP_FOR_A_TIME);
    if (this.#maskOf(FINISHED) === (1 << words[COUNT]) - 1) return MOST_THREADS;
    if (runnable === 0 && (timed === 0 || words[MAY_STALL] === 0)) {
      return this.#note("Every thread that has not finished is asleep");
    }
    if (words[STEPS] === MOST_STEPS) return this.#note(`The run has not ended after ${MOST_STEPS} steps`);
    const goesOn = !isSpinning && (runnable >> this.#self & 1) !== 0;
    const ready = runnable || timed;
    // A spinner hands over to each of the others in turn, so that it cannot keep them from running.
    let chosen = goesOn ? this.#self : (this.#self + 1) % (MOST_THREADS + 1);
    while ((ready >> chosen & 1) === 0) chosen = (chosen + 1) % (MOST_THREADS + 1);
    const possible = isSpinning ? 0 : runnable | timed;
    const planned = words[PLAN + words[STEPS]] - 1;
    if (planned >= 0 && (possible >> planned & 1) !== 0) chosen = planned;
    const others = possible & ~(1 << chosen);
    // Timed sleepers take turns too, unless a preemption is spent: otherwise one could outwait another for ever.
    const free = goesOn ? 0 : others & runnable;
    words[LOG + words[STEPS]++] = chosen | free << 8 | (others & ~free) << 16;
    return chosen;
  }
}
