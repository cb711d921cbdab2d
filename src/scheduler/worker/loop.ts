/**
 * A worker's loop: pick a task, run it, spin a little, sleep. It gives its event loop a turn at least every
 * `TIME_SLICE`, and before it sleeps. `queue/notify.ts` explains the spinning and standby roles, and why no work is
 * missed.
 */

import { f64, i32, storeRelease } from "../../heap/memory.ts";
import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { isKillable } from "../../heap/threads/kill_gate.ts";
import { ownRecord, SIGNAL, threadId } from "../../heap/threads/table.ts";
import { observeParking, onWake, setResponsive, wakeCount } from "../../heap/threads/wake.ts";
import { load } from "../../objects/handles/slots.ts";
import { hasSpoiledModule, loadModule } from "../../objects/modules/loading.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import { now, onNextTurn, scheduleChore } from "../../platform/event_loop.ts";
import { coreCount, pause, STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { catchStrayErrors, defineThreadMain } from "../../platform/threads/spawn.ts";
import { asyncHolds, onAsyncHoldsChange } from "../../sync/core/async_holds.ts";
import { checkCompletions, hasCompletions } from "../client/completions.ts";
import { pending } from "../client/delivery.ts";
import { joinScheduler } from "../join.ts";
import * as L from "../layout.ts";
import { flushWakeUps, isDedicated, ownMember, ownPool, scheduler, withLock } from "../members.ts";
import { clockForStart } from "../observe/timing.ts";
import { dropUnneededCopies } from "../ports.ts";
import { addBlockedReason, canNotify, hasAnyWork, hasWork, isQuiet, setStatus } from "../queue/notify.ts";
import { notify, notifyIfWork } from "../queue/notify.ts";
import { canStartTask, hasForked, NEEDS_QUIET_WORKER, pick } from "../queue/queue.ts";
import { Spinner } from "../spinner.ts";
import { reportToHost } from "./context.ts";
import { execute, type Picker, refuse } from "./execute.ts";
import { handOver } from "./handover.ts";
import { throwIfUnguarded } from "./import_guard.ts";
import { canAnotherTakeKillable } from "./killable.ts";
import { Retirement } from "./retirement.ts";
import { Solo } from "./solo.ts";

// These are in milliseconds.
const TIME_SLICE = 1;
const NAP = 1;
/** How often a worker looks again while it is paused for a killable task, its own or one that it has left to others. */
const KILLABLE_POLL_INTERVAL = 10;
/** How long to leave a submitter in a burst undisturbed, so that it hands over many tasks for each cache miss. */
const BURST_PAUSE = 0.003;
/** How long to spin for a submitter that is still collecting the results of a burst, and may have another. */
const BURST_SPIN = 0.5;
/** A burst is `BURST_TASKS` tasks with no longer gap than this. Spinning as long for a trickle would waste a core. */
const BURST_GAP = 0.05;

const BURST_TASKS = 128;
/** The standby worker leaves the queue to the others while they make this many picks in each nap. */
const PICKS_PER_NAP = 200;
/** Reading the clock costs as much as a tiny task, so the solo worker does it once in this many. */
const UNTIMED_TASKS = 16;

/**
 * The loop's states, and the changes that are legal. Only the worker itself makes them.
 *
 * | State   | `STATUS`    | The worker                                    | It leaves when                                |
 * | ------- | ----------- | --------------------------------------------- | --------------------------------------------- |
 * | running | AWAKE       | Runs tasks or spins, or has a step scheduled  | One of the four rows below applies            |
 * | standby | ASLEEP      | Naps while another worker copes alone         | It is unparked, or the other stops coping     |
 * | asleep  | ASLEEP      | Has found no task, or has handed one over     | It is unparked, or a task of its own moves on |
 * | paused  | AWAKE       | Holds a lock, or waits on a killable task     | The lock is released, or the task moves on    |
 * | retired | NOT_WORKING | Only finishes its async tasks                 | Never                                         |
 *
 * Another thread unparks a worker by setting its `STATUS` to AWAKE and waking it, and the state then follows.
 */
const NEXT_STATES: Record<State, readonly State[]> = {
  running: ["standby", "asleep", "paused", "retired"],
  standby: ["running"],
  asleep: ["running"],
  paused: ["running"],
  retired: [],
};

type State = "running" | "standby" | "asleep" | "paused" | "retired";

/** All that one worker knows. Its thread has one, which `main` makes. */
class WorkerLoop implements Picker {
  isOwnerBehind = false;
  readonly #pool: number;
  readonly #solo: Solo;
  readonly #retirement: Retirement;
  readonly #spinner: Spinner;
  #state: State = "running";
  /** Whether it has the pool's spinning role. */
  #isSpinning = false;
  /** Whether the loop is waiting for a task's function to return. */
  #isInTask = false;
  /** Whether the last task that the loop took was left unfinished. */
  #didLastAwait = false;
  /** Why a module to preload failed. Tasks fail with it, since they could be wrong without that module. */
  #preloadFailure: { error: unknown } | undefined;
  #sliceEnd = 0;
  /** When the last search for work ended, to within a microsecond. */
  #searchedUntil = 0;
  #tasksSinceGap = 0;
  #tasksTaken = 0;
  #isPollSet = false;
  readonly #setAwaitsSubtasks = createBlockedSwitch();

  constructor(pool: number) {
    this.#pool = pool;
    this.#solo = new Solo(pool);
    this.#retirement = new Retirement(pool);
    this.#spinner = new Spinner(() => hasWork(pool));
  }

  start(): void {
    withLock(() => setStatus(ownMember, L.AWAKE));
    this.#retirement.stay();
    this.#beginSlice();
  }

  /** This thread has been woken, by an unpark or for some other reason. */
  onWake(): void {
    if (this.#state === "retired") this.#retirement.idle(true);
    else if (this.#state === "asleep" && isAsleep()) dropUnneededCopies();
    else if (this.#state === "asleep" || this.#state === "paused") this.#resume();
  }

  /** Makes a stopped loop look again. The caller may be a task, whose async context the next must not inherit. */
  readonly resumeSoon = (): void => {
    if (this.#state === "retired") return onNextTurn(() => this.onWake());
    if (this.#state !== "asleep" && this.#state !== "paused") return;
    this.#enter("running");
    outsideAsyncContext(() => onNextTurn(() => this.#beginSlice()));
  };

  /** Takes the spinning role before the result can be seen, so that a submitter that answers at once wakes nobody. */
  beforeFinish(wasAsync: boolean): void {
    if (wasAsync) {
      if (!isKillable) this.#setAwaitsSubtasks(false);
      this.resumeSoon();
    } else if (this.#isInTask && i32[this.#pool + L.READY] === 0 && canNotify(this.#pool)) this.#startSpinning();
  }

  #enter(state: State): void {
    if (!NEXT_STATES[this.#state].includes(state)) {
      throw new Error(`A bug in sendable: a worker went from ${this.#state} to ${state}`);
    }
    this.#state = state;
    setResponsive(state !== "running" && state !== "standby");
    if (state === "running") {
      if (isAsleep()) withLock(() => setStatus(ownMember, L.AWAKE));
      return this.#retirement.stay();
    }
    this.#solo.release();
    if (state === "paused" || state === "retired") this.#leaveWorkToOthers();
    if (state === "asleep") dropUnneededCopies();
    if (state === "asleep" || state === "retired") this.#retirement.idle(state === "retired");
  }

  #resume(): void {
    if (this.#state !== "running") this.#enter("running");
    else if (isAsleep()) withLock(() => setStatus(ownMember, L.AWAKE));
    this.#beginSlice();
  }

  #beginSlice(): void {
    // It keeps the standby role, if it has that, so that nobody is woken in its place.
    if (this.#shouldStepBack()) return onNextTurn(() => this.#stepBack());
    Atomics.compareExchange(i32, this.#pool + L.STANDBY, threadId, 0);
    this.#sliceEnd = now() + TIME_SLICE;
    this.#solo.offer();
    this.#serve();
  }

  /** Runs tasks until there is a reason to stop. Each way out schedules the next step, or leaves the running state. */
  #serve(): void {
    const pool = this.#pool;
    for (let time = now(), untimed = 0;;) {
      if (hasNewSettings(pool) && this.#applySettings()) return;
      const mostTasks = i32[pool + L.MAX_TASKS_PER_THREAD];
      if (mostTasks !== L.UNLIMITED && this.#tasksTaken >= mostTasks) return this.#retire();
      if (mustPauseForLock(pool)) return this.#enter("paused");
      if (isKillable) return this.#waitForOwnKillable();
      if (i32[pool + L.THREADS] > i32[pool + L.MAX_THREADS] && this.#retirement.leaveIfSurplus()) {
        return this.#enter("retired");
      }
      if (time > this.#sliceEnd) return this.#yieldThen(this.#beginSlice);
      if (this.#shouldStepBack()) return this.#yieldThen(this.#stepBack, false);
      if (i32[pool + L.READY] === 0) {
        if (untimed > 0) time = this.#timeTasks(untimed, time);
        untimed = 0;
        if (!this.#search(time)) return this.#yieldThen(this.#sleep);
        time = this.#searchedUntil;
      }
      this.#stopSpinning();
      if (
        i32[ownMember * 2 + L.ASYNC_TASKS] !== 0 && handOver(pool, this.#didLastAwait && !hasForked, this.resumeSoon)
      ) {
        return this.#enter("asleep");
      }
      const record = take(pool);
      if (record <= 0) {
        if (record === NEEDS_QUIET_WORKER) return this.#leaveKillable();
        if (hasWork(pool)) continue;
        return this.#yieldThen(this.#sleep);
      }
      if (canNotify(pool) && hasWork(pool)) this.#notifyOthers();
      if (!this.#run(record)) return;
      if (++untimed < UNTIMED_TASKS && this.#solo.isMine) continue;
      time = this.#timeTasks(untimed, time);
      untimed = 0;
    }
  }

  /** Runs a task, and returns true if it has finished. Otherwise the loop goes on from a later step. */
  #run(record: number): boolean {
    const failure = this.#preloadFailure;
    this.#tasksTaken++;
    this.#isInTask = true;
    // A refusal is made a promise, so that it is followed up as any failed import is.
    const progress = failure ? Promise.resolve(refuse(record, failure.error, this)) : execute(record, this);
    this.#isInTask = false;
    this.#didLastAwait = progress !== true;
    if (progress === false) this.#afterAsyncStart();
    else if (progress !== true) this.#afterImport(progress, true);
    return progress === true;
  }

  /** An async function that awaited nothing finishes in a microtask. Any other gets a turn before the next task. */
  #afterAsyncStart(): void {
    const count = i32[ownMember * 2 + L.ASYNC_TASKS];
    Promise.resolve().then(() => {
      if (i32[ownMember * 2 + L.ASYNC_TASKS] < count) this.#serve();
      else this.#yieldThen(this.#beginSlice);
    });
  }

  /**
   * Goes on once `loading` has resolved. A worker that has a module that only a new thread could load retires, but only
   * after a task: while the heap stays full, each new thread then fails at least one.
   */
  async #afterImport(loading: Promise<unknown>, wasForTask: boolean): Promise<void> {
    this.#leaveWorkToOthers();
    i32[ownMember * 2 + L.IMPORTING] = Number(wasForTask);
    await loading;
    i32[ownMember * 2 + L.IMPORTING] = 0;
    if (wasForTask && hasSpoiledModule) this.#retire();
    else this.#yieldThen(this.#beginSlice);
  }

  /** A killable task that awaits keeps its thread, so its subtasks may need a compensation thread. */
  #waitForOwnKillable(): void {
    this.#setAwaitsSubtasks(pending > 0);
    this.#pauseBriefly();
  }

  /** Leaves the next task to a quiet worker. If none is in sight, this one retires so that a new one can start. */
  #leaveKillable(): void {
    if (canAnotherTakeKillable(this.#pool)) this.#pauseBriefly();
    else this.#retire();
  }

  #pauseBriefly(): void {
    this.#enter("paused");
    if (this.#isPollSet) return;
    this.#isPollSet = true;
    scheduleChore(KILLABLE_POLL_INTERVAL, () => {
      this.#isPollSet = false;
      if (this.#state === "paused") this.#resume();
    });
  }

  #retire(): void {
    Atomics.compareExchange(i32, ownMember * 2 + L.OUTDATED, 0, 1);
    withLock(() => setStatus(ownMember, L.NOT_WORKING));
    this.#enter("retired");
  }

  /** Acts on new settings. Returns true if the loop must stop for that, to go on from a later step. */
  #applySettings(): boolean {
    const slot = this.#pool / 2 + L.PRELOAD;
    i32[ownMember * 2 + L.SETTINGS_SEEN] = Atomics.load(i32, this.#pool + L.SETTINGS_VERSION);
    if (Atomics.load(i32, ownMember * 2 + L.OUTDATED) !== 0) {
      this.#retire();
      return true;
    }
    this.#preloadFailure = undefined;
    if (f64[slot] === 0) return false;
    this.#afterImport(
      preload(load(undefined, slot) as string).catch((error) => this.#preloadFailure = { error }),
      false,
    );
    return true;
  }

  /** Notes that `count` tasks have run since `start`, and returns the time. */
  #timeTasks(count: number, start: number): number {
    const time = now();
    this.#solo.noteTasks(count, time - start);
    this.#tasksSinceGap += count;
    return time;
  }

  #startSpinning(): boolean {
    return this.#isSpinning ||= Atomics.compareExchange(i32, this.#pool + L.SPINNING, 0, threadId) === 0;
  }

  /** The caller must then look at the queues under the lock. */
  #stopSpinning(): void {
    if (this.#isSpinning) storeRelease(this.#pool + L.SPINNING, 0);
    this.#isSpinning = false;
  }

  /** Spins until there is work, and returns false if that is not soon, or not worth it. */
  #search(start: number): boolean {
    const pool = this.#pool;
    const spins = coreCount() > 1 && isQuiet(ownMember) && (i32[pool + L.MAX_THREADS] === 1 || this.#startSpinning());
    this.#searchedUntil = start;
    if (spins && this.isOwnerBehind && this.#solo.wasTiny) {
      while ((this.#searchedUntil = now()) - start < BURST_PAUSE) pause();
    }
    if (hasAnyWork(pool)) return true;
    const isInBurst = this.isOwnerBehind && this.#tasksSinceGap >= BURST_TASKS;
    const isFound = spins && !hasCompletions() && this.#spinner.spin(start, isInBurst ? BURST_SPIN : undefined);
    this.#searchedUntil = Math.max(this.#searchedUntil, this.#spinner.lastTime);
    if (!isFound || this.#searchedUntil - start > BURST_GAP) this.#tasksSinceGap = 0;
    return isFound;
  }

  /** Gives the event loop a turn. That may run a task's code for any length of time, so the others are told of work. */
  #yieldThen(step: () => void, tellsOthers = true): void {
    if (tellsOthers) this.#leaveWorkToOthers();
    checkCompletions();
    onNextTurn(() => step.call(this));
  }

  #leaveWorkToOthers(): void {
    const pool = this.#pool;
    if (this.#isSpinning) Atomics.store(i32, pool + L.SPINNING, 0);
    this.#isSpinning = false;
    if (!hasAnyWork(pool) || !canNotify(pool)) return;
    // An IDLE task that cannot start is no reason, or idle workers would wake each other for as long as it waited.
    if (hasWork(pool) || withLock(() => canStartTask(pool))) this.#notifyOthers();
  }

  #notifyOthers(): void {
    const isUrgent = !this.#solo.wasTiny && !this.#solo.isMine;
    if (isUrgent) this.#solo.revoke();
    notify(this.#pool, isUrgent, true);
  }

  #sleep(): void {
    const pool = this.#pool;
    this.#solo.release();
    const seen = wakeCount();
    const hasFoundWork = mustPauseForLock(pool) || withLock(() => {
      setStatus(ownMember, L.ASLEEP);
      // A change of settings unparks only the workers that are asleep already.
      return canStartTask(pool) || Atomics.load(i32, pool + L.SETTINGS_VERSION) !== settingsSeen();
    });
    if (hasFoundWork) return this.#resume();
    // If another worker is spinning, tasks are coming one at a time, and it can do them alone.
    if (Atomics.load(i32, pool + L.SPINNING) !== 0 && isQuiet(ownMember) && this.#standBy(seen)) return;
    // A blocking wait is woken in a third of the time that the event loop takes. But the event loop is woken as well,
    // and on one core the submitter would wait for both.
    if (coreCount() > 1 && isQuiet(ownMember) && !hasCompletions()) Atomics.wait(i32, ownRecord + SIGNAL, seen, NAP);
    this.#sleepUnlessUnparked();
  }

  #sleepUnlessUnparked(): void {
    if (isAsleep()) this.#enter("asleep");
    else this.#resume();
  }

  #shouldStepBack(): boolean {
    return this.#solo.isAnothers && isQuiet(ownMember) && asyncHolds === 0 && !hasNewSettings(this.#pool);
  }

  /** Leaves a stream of tiny tasks to the solo worker. This worker or another stands by, in case that one stalls. */
  #stepBack(): void {
    this.#stopSpinning();
    const seen = wakeCount();
    withLock(() => setStatus(ownMember, L.ASLEEP));
    // A change of settings unparks only the workers that are asleep already.
    if (hasNewSettings(this.#pool)) this.#resume();
    else if (!this.#standBy(seen)) this.#sleepUnlessUnparked();
  }

  /** Becomes the standby worker and naps, or returns false if another worker has that role. */
  #standBy(seen: number): boolean {
    const holder = Atomics.compareExchange(i32, this.#pool + L.STANDBY, 0, threadId);
    if (holder !== 0 && holder !== threadId) return false;
    this.#enter("standby");
    this.#nap(seen);
    return true;
  }

  #nap(seen: number): void {
    const pool = this.#pool;
    const picks = Atomics.load(i32, pool + L.PICKS);
    if (isAsleep()) Atomics.wait(i32, ownRecord + SIGNAL, seen, NAP);
    const othersCope = ((Atomics.load(i32, pool + L.PICKS) - picks) & 0x3fffffff) >= PICKS_PER_NAP;
    const wasUnparked = !isAsleep();
    if (!wasUnparked && othersCope && Atomics.load(i32, pool + L.STANDBY) === threadId) {
      return onNextTurn(() => this.#nap(wakeCount()));
    }
    if (!wasUnparked && !othersCope) this.#solo.revoke();
    this.#resume();
  }
}

function isAsleep(): boolean {
  return Atomics.load(i32, ownMember * 2 + L.STATUS) === L.ASLEEP;
}

/** An actor never pauses. No other thread can take its calls, and the next may be the one that releases the lock. */
function mustPauseForLock(pool: number): boolean {
  return asyncHolds > 0 && !isDedicated(pool);
}

function settingsSeen(): number {
  return i32[ownMember * 2 + L.SETTINGS_SEEN];
}

function hasNewSettings(pool: number): boolean {
  return i32[pool + L.SETTINGS_VERSION] !== settingsSeen();
}

async function preload(urls: string): Promise<void> {
  for (const url of JSON.parse(urls)) await loadModule(url);
}

function take(pool: number): number {
  const reading = clockForStart(pool);
  acquireSpinLock(scheduler + L.LOCK);
  try {
    return pick(pool, reading);
  } finally {
    if (STORES_ARE_ORDERED) i32[scheduler + L.LOCK] = 0;
    else Atomics.store(i32, scheduler + L.LOCK, 0);
    flushWakeUps();
  }
}

/** Returns a switch that has this worker count as blocked while it is on. */
function createBlockedSwitch(): (isOn: boolean) => void {
  let wasOn = false;
  return (isOn) => {
    if (isOn === wasOn) return;
    // It changes two counts, and the lock keeps a kill from coming between them.
    if (isKillable) withLock(() => addBlockedReason(ownMember, isOn ? 1 : -1));
    else addBlockedReason(ownMember, isOn ? 1 : -1);
    wasOn = isOn;
  };
}

/** The first function of a worker's thread. This is where its listeners are installed. */
function main(): void {
  throwIfUnguarded();
  joinScheduler();
  const pool = ownPool;
  const loop = new WorkerLoop(pool);
  const [setParked, setHoldsLock] = [createBlockedSwitch(), createBlockedSwitch()];
  catchStrayErrors(reportToHost);
  onWake(() => loop.onWake());
  observeParking({
    beforeSleep: () => (setParked(true), notifyIfWork(pool, true), Infinity),
    afterSleep: () => setParked(false),
  });
  onAsyncHoldsChange(() => {
    setHoldsLock(asyncHolds > 0);
    Promise.resolve().then(loop.resumeSoon);
  });
  loop.start();
}

/** What starts a thread at `main`. A bundler keeps the call, and so the loop, only in a program that uses a pool. */
export const WORKER_MAIN: { url: string; role: string } = /* @__PURE__ */ defineWorkerMain();

function defineWorkerMain(): { url: string; role: string } {
  defineThreadMain("pool", main);
  return { url: import.meta.url, role: "pool" };
}
