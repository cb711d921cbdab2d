// Linearizability: the calls that threads made must be explained by some order of them on a plain, sequential model.

/** A call, with the readings of a shared counter just before and after it. Tests add what it was and what it gave. */
export interface Call {
  start: number;
  end: number;
}

/**
 * Whether the calls have an order that `apply` accepts, and in which a call that ended before another began comes
 * first. This is Wing and Gong's search, with Lowe's memory of the places that it has been.
 *
 * @param threads Each thread's calls, in its own order.
 * @param apply Returns the model's state after `call`, or `undefined` if the model would not have given its result.
 *   It must not change `state`, which is compared as JSON.
 */
export function isLinearizable<C extends Call, State>(
  threads: C[][],
  initial: State,
  apply: (state: State, call: C) => State | undefined,
): boolean {
  const seen = new Set<string>();
  const open = [{ done: threads.map(() => 0), state: initial }];
  for (let place; (place = open.pop()) !== undefined;) {
    const heads = place.done.map((count, thread) => threads[thread].at(count));
    const firstEnd = Math.min(...heads.map((call) => call?.end ?? Infinity));
    if (firstEnd === Infinity) return true;
    for (const [thread, call] of heads.entries()) {
      const state = call !== undefined && call.start < firstEnd ? apply(place.state, call) : undefined;
      if (state === undefined) continue;
      const done = place.done.with(thread, place.done[thread] + 1);
      const key = `${done} ${JSON.stringify(state, (_, value) => typeof value === "bigint" ? `${value}n` : value)}`;
      if (!seen.has(key)) open.push({ done, state });
      seen.add(key);
    }
  }
  return false;
}

/** Makes `calls` one more thread's, which came one by one after all that `threads` did. */
export function afterwards<C>(threads: Call[][], calls: C[]): (C & Call)[] {
  const last = Math.max(0, ...threads.map((calls) => calls.at(-1)?.end ?? 0));
  return calls.map((call, index) => ({ ...call, start: last + 2 * index + 1, end: last + 2 * index + 2 }));
}

/** The number of calls during which another thread began or ended one. With none, a history proves nothing. */
export function countOverlaps(threads: Call[][]): number {
  return threads.flat().filter((call) => call.end > call.start + 1).length;
}
