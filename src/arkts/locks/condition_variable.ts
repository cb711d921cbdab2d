/** ArkTS's `ConditionVariable`: a `Condition` that has no mutex. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { describeValue } from "../../platform/errors.ts";
import { AMPLE, reserveStack } from "../../platform/engine/stack.ts";
import { badParameter, checkName } from "./parameters.ts";
import { waitAsync } from "../../sync/core/async_wait.ts";
import { grantOne, rules } from "../../sync/locks/condition.ts";
import { ensureNamed } from "./named.ts";
import { EMPTY_LIST } from "../../sync/core/nodes.ts";
import { throwBadReceiver } from "../../sync/core/options.ts";
import { change, grantAll, Request, WITHDRAWN } from "../../sync/core/parking.ts";

/** Lets async code wait for a notification from any thread. It is tied to no lock, and releases none. */
export class ConditionVariable extends BuiltinObject {
  /** Returns the process's one condition variable called `name`. */
  static request(name: string): ConditionVariable {
    checkName(name, "Request:: param must be string");
    return ensureNamed(`condition:${name}`, () => new ConditionVariable());
  }

  /** Resolves at a notification that comes after this call. */
  wait(): Promise<void> {
    return waitFor(new Request(this, queueOf(this), rules, true), Infinity);
  }

  /** As `wait`, but also resolves after `timeout` milliseconds. */
  waitFor(timeout: number): Promise<void> {
    if (typeof timeout !== "number") {
      const detail = timeout === undefined ? "Invalid number of arguments" : "Invalid argument type. Expected number";
      throw badParameter(detail, `the timeout is ${describeValue(timeout)}: pass milliseconds`);
    }
    return waitFor(new Request(this, queueOf(this), rules, true), timeout > 0 ? timeout : 0);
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

const readCell = defineBuiltin(ConditionVariable, "ConditionVariable", EMPTY_LIST);

function queueOf(variable: object): number {
  return 1 + (readCell(variable) || throwBadReceiver("ConditionVariable", variable));
}

async function waitFor(request: Request, timeout: number): Promise<void> {
  reserveStack(AMPLE);
  try {
    await waitAsync(request, { timeout, signal: undefined });
  } catch (error) {
    if (request.outcome !== WITHDRAWN) throw error;
  }
}
