// What the explorer and its threads both know.
import { expose, field, Sendable, type SendableValue, shared } from "sendable";

// deno-lint-ignore no-explicit-any
export interface Scenario<State = any> {
  /** Makes the Sendable that the threads share. It runs before each run, in the explorer's thread. */
  setup(): State;
  /** Up to eight. One that needs its event loop must be declared `async`. */
  threads: ((state: State) => unknown)[];
  /** Throws if the run went wrong. What it returns is collected in `outcomes`. */
  check?(state: State): unknown;
  /** Lets a timed wait end because no thread can run. Otherwise that is a lost wake-up, which the timeout would hide. */
  mayStall?: boolean;
  /** The milliseconds that pass at each reading of the clock. Next to none by default. */
  tick?: number;
  /** Returns false for the words whose accesses need not be interleaved, which shortens the search. */
  isShared?(index: number): boolean;
  /** Says that a thread's event loop may be given work before its function is called, so that is explored too. */
  isWokenEarly?: boolean;
  /** More `workerData` for the thread `index`, such as the brief that makes it a member of the explorer's pool. */
  workerData?(index: number): object;
}

/** Only gives a scenario its type. */
export function scenario<State>(description: Scenario<State>): Scenario<State> {
  return description;
}

const scratch = new Int32Array(new SharedArrayBuffer(4));

/** A point at which this thread may be switched out. */
export function step(): void {
  Atomics.load(scratch, 0);
}

class Stage extends Sendable({ state: field<SendableValue>(() => null) }) {}

expose(import.meta, { Stage });

export const stage = shared(import.meta, "stage", () => new Stage());
