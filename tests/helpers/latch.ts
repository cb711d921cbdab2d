// A one-way gate for ordering threads in tests. It is a plain Int32Array, so it can be a task's argument, and it does
// not depend on the library under test.

export type Latch = Int32Array;

const LIMIT_MS = 30_000;

/** A latch that opens after `count` calls of `countDown`. */
export function createLatch(count = 1): Latch {
  return new Int32Array(new SharedArrayBuffer(4)).fill(count);
}

export function countDown(latch: Latch): void {
  if (Atomics.sub(latch, 0, 1) === 1) Atomics.notify(latch, 0);
}

export function isOpen(latch: Latch): boolean {
  return Atomics.load(latch, 0) <= 0;
}

/** Blocks the thread until the latch opens. */
export function waitFor(latch: Latch, limit = LIMIT_MS): void {
  const deadline = performance.now() + limit;
  for (let count; (count = Atomics.load(latch, 0)) > 0;) {
    if (Atomics.wait(latch, 0, count, deadline - performance.now()) === "timed-out") {
      throw new Error(`The latch was still closed after ${limit} ms`);
    }
  }
}

/** Waits for the latch while the event loop runs. */
export function waitForAsync(latch: Latch, limit = LIMIT_MS): Promise<void> {
  return until(() => isOpen(latch), limit);
}

/** Waits for a condition that nothing announces. */
export async function until(condition: () => unknown, limit = LIMIT_MS): Promise<void> {
  const deadline = performance.now() + limit;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Still false after ${limit} ms: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
}
