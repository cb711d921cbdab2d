/**
 * A stream's place under a limit. A generator counts against the limit only while it may run, and not while it waits
 * for its reader, who may well need that place before it reads on. A task holds its place until it ends. So the
 * generator's task runs outside the limit, and for each of its turns a second task, which only waits, holds a place.
 */

import { onWake } from "../heap/threads/wake.ts";
import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { startTimer } from "../platform/event_loop.ts";
import { Call, callerOfTask } from "./call.ts";
import { planOfParts } from "./limit.ts";
import type { Plan } from "./options.ts";

export interface Place {
  /** Calls `action` once the place is held, which without a limit is at once. A later call replaces a waiting one. */
  whenHeld(action: () => void): void;
  /** Gives the place up, or stops waiting for it. */
  release(): void;
}

const UNLIMITED: Place = { whenHeld: (action) => action(), release() {} };

/** A place under the limit of `plan`, for `task`. `onFailure` hears why it could not be held. */
export function placeFor(plan: Plan, task: unknown, onFailure: (error: unknown) => void): Place {
  if (plan.limit === undefined) return UNLIMITED;
  const holderPlan = planOfParts({ ...plan, kill: false, message: { ...plan.message, transfer: undefined } });
  const { places } = holderPlan.limit!.admission();
  let isHeld = false;
  let waiting: () => void;
  let release: (() => void) | undefined;
  function acquire(): void {
    const call = new Call(task, holderPlan, onFailure);
    const run = call.add([], () => {}, holdPlace);
    call.listen(run, () => (isHeld = true, waiting()));
    places.besideStreams--;
    release = () => {
      places.besideStreams++;
      if (isHeld) run.setConsumed(1);
      else call.cancel(undefined);
    };
    call.start();
    // The generator's own task keeps this thread alive for as long as the stream is being read.
    run.holdThread(false);
  }
  return {
    whenHeld(action: () => void): void {
      if (isHeld) return action();
      waiting = action;
      if (release === undefined) acquire();
    },
    release(): void {
      release?.();
      [release, isHeld] = [undefined, false];
    },
  };
}

/** Says that it has started, and ends when the caller has taken that in. */
async function holdPlace(): Promise<void> {
  const caller = callerOfTask();
  caller.send(undefined, "place");
  while (caller.unread(1) > 0 && !caller.hasCancelled() && caller.isAlive()) await nextWake(Infinity);
}

/** Resolves when another thread wakes this one, as it does to cancel a task or to take its values, or on a timeout. */
export function nextWake(timeout: number): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => (stopListening(), stopTimer?.(), resolve());
    const stopListening = onWake(done);
    const stopTimer = timeout < Infinity ? startTimer(timeout, done) : undefined;
  });
}

addExposure(BUILTIN_URL, "holdPlace", holdPlace);
