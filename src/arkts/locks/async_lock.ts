/** ArkTS's `AsyncLock`. Its cell is that of `sync/locks/rw_state.ts`, and then its name, or a number if it has none. */

import { f64 } from "../../heap/memory.ts";
import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { load, store } from "../../objects/handles/slots.ts";
import { BusinessError, describeValue } from "../../platform/errors.ts";
import { nextTurn } from "../../platform/event_loop.ts";
import { SOON } from "../../platform/engine/deferred.ts";
import { badParameter, checkName } from "./parameters.ts";
import {
  closeRow,
  contextIdOf,
  describeLocks,
  type LedgerRow,
  markHeld,
  openRow,
  readLedger,
} from "./async_lock_ledger.ts";
import { checkLock, defineLockClass } from "../../sync/core/lock_class.ts";
import { noteOrigin } from "../../sync/core/module_locks.ts";
import { wait } from "../../sync/core/wait.ts";
import { ensureNamed, findNamed } from "./named.ts";
import { HELD_HERE, Request, type Rules, WAIT, WITHDRAWN } from "../../sync/core/parking.ts";
import { processList } from "../../sync/core/process_wide.ts";
import { admits, isOpen, release, reset, RW_SLOTS, take } from "../../sync/locks/rw_state.ts";

/** Whether a request may share the lock with others. */
export const AsyncLockMode: { readonly SHARED: 1; readonly EXCLUSIVE: 2 } = /* @__PURE__ */ Object.freeze({
  SHARED: 1,
  EXCLUSIVE: 2,
});
/** One of the values of `AsyncLockMode`. */
export type AsyncLockMode = 1 | 2;

/** What runs under an `AsyncLock`. */
export type AsyncLockCallback<T> = () => T | Promise<T>;

/** Calls off a request. A standard `AbortSignal` is one, and also ends the wait at once. */
export interface AbortSignal<T> {
  /** Read when the lock is granted. If true, the callback is skipped. */
  aborted: boolean;
  /** What the request then rejects with. */
  reason: T;
}

/** The options of `lockAsync`. */
export class AsyncLockOptions<T> {
  /** Reject, rather than wait, if the lock's holders are in the way. */
  isAvailable: boolean = false;
  /** Calls off the request. */
  signal: AbortSignal<T> | null = null;
  /** The longest wait for the lock, in milliseconds. 0 is no limit. */
  timeout: number = 0;
}

/** One request for an `AsyncLock`. */
export interface AsyncLockInfo {
  /** The lock's name, which is empty if it was made with `new`. */
  name: string;
  /** The mode that was asked for. */
  mode: AsyncLockMode;
  /** The number of the thread that asked. */
  contextId: number;
}

/** The requests for one `AsyncLock`, in their order. */
export interface AsyncLockState {
  /** Those that have the lock. */
  held: AsyncLockInfo[];
  /** Those that wait for it. */
  pending: AsyncLockInfo[];
}

const NAME = 1 + RW_SLOTS;
/** The outcome of a request with `isAvailable`, which is its `value`, that would have had to wait. */
const REFUSED = HELD_HERE;

const rules: Rules = {
  name: "AsyncLock",
  take(request, isFirst): number {
    const outcome = take(request, isFirst);
    const mayRefuse = outcome === WAIT && request.value === true && request.node === undefined;
    return mayRefuse && !admits(request.queue, request.mode) ? REFUSED : outcome;
  },
  isOpen,
};

/** The list stays empty, and the slot that would hold its first node counts the locks. */
const withCounter = /* @__PURE__ */ processList("locks:count");

/**
 * ArkTS's lock for async code: many shared holders or one exclusive one, strictly in order. It is not re-entrant.
 *
 * ```ts ignore
 * const lock = ArkTSUtils.locks.AsyncLock.request("settings");
 * await lock.lockAsync(() => settings.version++);
 * ```
 */
export class AsyncLock extends BuiltinObject {
  /** Makes a lock that has no name. */
  constructor() {
    super();
    f64[cellOf(this) + NAME] = withCounter((slot) => ++f64[slot]);
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** The name that was given to `request`, or else `anonymousLock` and a number. */
  get name(): string {
    const name = nameOf(this);
    return typeof name === "string" ? name : `anonymousLock${name}`;
  }

  /** Returns the process's one lock called `name`. */
  static request(name: string): AsyncLock {
    checkName(name, "Request:: param must be string");
    return ensureNamed(`lock:${name}`, () => {
      const lock = new AsyncLock();
      store(lock, cellOf(lock) + NAME, name);
      return lock;
    });
  }

  /** Lists the requests for the lock called `name`. Throws 10200030 if there is no such lock. */
  static query(name: string): AsyncLockState {
    checkName(name, "Invalid argument type");
    const lock = findNamed(`lock:${name}`);
    if (lock !== undefined) return stateOf(readLedger().filter((row) => row.lock === lock));
    throw new BusinessError(10200030, `The lock does not exist: nothing holds on to an AsyncLock.request("${name}")`);
  }

  /** Lists the requests for every lock that has any. */
  static queryAll(): AsyncLockState[] {
    const rowsOf = new Map<object, LedgerRow[]>();
    for (const row of readLedger()) rowsOf.get(row.lock)?.push(row) ?? rowsOf.set(row.lock, [row]);
    return [...rowsOf.values()].map(stateOf);
  }

  /**
   * Runs `callback` in this thread once the lock is granted, and holds the lock until its result has settled.
   * Rejects with 10200031 on a timeout, and with `ERR_LOCK_ABANDONED` if a holder's thread has ended.
   */
  lockAsync<T, U = never>(
    callback: AsyncLockCallback<T>,
    mode: AsyncLockMode = AsyncLockMode.EXCLUSIVE,
    options?: Partial<AsyncLockOptions<U>>,
  ): Promise<T> {
    if (typeof callback !== "function") {
      throw badParameter("Invalid argument type", `the callback is ${describeValue(callback)}: pass a function`);
    }
    if (mode !== AsyncLockMode.SHARED && mode !== AsyncLockMode.EXCLUSIVE) {
      throw badParameter("Invalid lock mode.", "pass AsyncLockMode.SHARED or AsyncLockMode.EXCLUSIVE");
    }
    const { isAvailable, signal, timeout = 0 } = options ?? {};
    if (typeof timeout !== "number" || typeof (options ?? {}) !== "object") {
      throw badParameter("Invalid argument type", "pass an AsyncLockOptions whose timeout is a number");
    }
    const standard = signal instanceof globalThis.AbortSignal ? signal : undefined;
    const limits = { isAsync: true, timeout: timeout > 0 ? timeout : Infinity, signal: standard };
    const request = new Request(this, cellOf(this) + 1, rules, limits, mode);
    request.value = Boolean(isAvailable);
    return run(request, callback, signal ?? undefined, new Error());
  }

  /** Releases the holds of threads that have ended, and returns whether there were any. ArkTS has no such call. */
  reset(): boolean {
    return reset({ lock: this, queue: cellOf(this) + 1, rules });
  }
}

/** The last slot of the cell. */
const ORIGIN = NAME + 1;
const readCell = /* @__PURE__ */ defineLockClass(AsyncLock, "AsyncLock", ORIGIN);

function cellOf(lock: object): number {
  return checkLock(lock, readCell(lock), "AsyncLock", ORIGIN);
}

function nameOf(lock: object): string | number {
  return load(lock, cellOf(lock) + NAME) as string | number;
}

function stateOf(rows: LedgerRow[]): AsyncLockState {
  const state: AsyncLockState = { held: [], pending: [] };
  for (const { lock, mode, thread, isHeld } of rows) {
    const name = nameOf(lock);
    const info = { name: typeof name === "string" ? name : "", mode, contextId: contextIdOf(thread) };
    state[isHeld ? "held" : "pending"].push(info as AsyncLockInfo);
  }
  return state;
}

async function run<T>(
  request: Request,
  callback: AsyncLockCallback<T>,
  signal: AbortSignal<unknown> | undefined,
  origin: Error,
): Promise<T> {
  const standard = request.limits.signal;
  standard?.throwIfAborted();
  const row = openRow(request.lock, request.mode, origin);
  try {
    const waiting = wait(request);
    if (waiting !== undefined) await waiting;
  } catch (error) {
    const failure = standard?.aborted && request.outcome !== REFUSED ? error : inArkTsTerms(request, error);
    closeRow(row);
    throw failure;
  }
  try {
    markHeld(row);
    // As on ArkTS, an exclusive callback never starts in the turn that asked for it.
    if (request.mode === AsyncLockMode.EXCLUSIVE) await nextTurn();
    if (signal?.aborted) throw signal.reason;
    return await callback();
  } finally {
    try {
      closeRow(row);
      release(request, request.mode, false);
    } catch {
      // A shared callback runs on its caller's stack, which may be too full for the release.
      await SOON;
      release(request, request.mode, false);
    }
  }
}

function inArkTsTerms(request: Request, error: unknown): unknown {
  if (request.outcome === REFUSED) return "The lock is acquired";
  if (request.outcome !== WITHDRAWN) return error;
  const report = describeLocks((lock) => {
    const name = nameOf(lock);
    return typeof name === "string" ? name : `anonymous #${name}`;
  });
  return new BusinessError(
    10200031,
    `Timeout exceeded. lockAsync timed out after ${request.limits.timeout} ms\n${report}`,
  );
}
