/** ArkTS's `ConditionVariable`: a `Condition` that has no mutex. */

import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { describeValue } from "../../platform/errors.ts";
import { checkLock, defineLockClass } from "../../sync/core/lock_class.ts";
import { noteOrigin } from "../../sync/core/module_locks.ts";
import { change, grantAll, grantOne, Request, WITHDRAWN } from "../../sync/core/parking.ts";
import { wait } from "../../sync/core/wait.ts";
import { rules } from "../../sync/locks/condition.ts";
import { ensureNamed } from "./named.ts";
import { badParameter, checkName } from "./parameters.ts";

/** Lets async code wait for a notification from any thread. It is tied to no lock, and releases none. */
export class ConditionVariable extends BuiltinObject {
  /** Makes a condition variable that has no name. */
  constructor() {
    super();
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** Returns the process's one condition variable called `name`. */
  static request(name: string): ConditionVariable {
    checkName(name, "Request:: param must be string");
    return ensureNamed(`condition:${name}`, () => new ConditionVariable());
  }

  /** Resolves at a notification that comes after this call. */
  wait(): Promise<void> {
    return waitFor(this, queueOf(this), Infinity);
  }

  /** As `wait`, but also resolves after `timeout` milliseconds. */
  waitFor(timeout: number): Promise<void> {
    if (typeof timeout !== "number") {
      const detail = timeout === undefined ? "Invalid number of arguments" : "Invalid argument type. Expected number";
      throw badParameter(detail, `the timeout is ${describeValue(timeout)}: pass milliseconds`);
    }
    return waitFor(this, queueOf(this), timeout > 0 ? timeout : 0);
  }

  /** Ends the longest wait. With nobody waiting it does nothing. */
  notifyOne(): void {
    change({ lock: this, queue: queueOf(this), rules }, grantOne);
  }

  /** Ends every wait. */
  notifyAll(): void {
    change({ lock: this, queue: queueOf(this), rules }, grantAll);
  }
}

/** The last slot of the cell. */
const ORIGIN = 3;
const readCell = /* @__PURE__ */ defineLockClass(ConditionVariable, "ConditionVariable", ORIGIN);

function queueOf(variable: object): number {
  return 1 + checkLock(variable, readCell(variable), "ConditionVariable", ORIGIN);
}

async function waitFor(variable: object, queue: number, timeout: number): Promise<void> {
  const request = new Request(variable, queue, rules, { isAsync: true, timeout, signal: undefined });
  try {
    await wait(request);
  } catch (error) {
    if (request.outcome !== WITHDRAWN) throw error;
  }
}
