/** The async generator that `stream` and `mapStream` return, and the ways in which its reader can leave it. */

import { startTimer } from "../platform/event_loop.ts";

/** How long to wait for code that was told to end and may be unable to, in milliseconds. */
const CLOSING_TIME = 250;

/** Where a stream's items come from. It must not refer to the generator, which could then never be collected. */
export interface Feed {
  /** The next few items, or `undefined` at the end. It throws what went wrong. */
  next(): Promise<unknown[] | undefined>;
  /** Whether the items that `next` has given are no longer to be read, as after an abort. */
  readonly isCancelled: boolean;
  /** Stops the work and frees what it holds. A pending `next` ends. Later calls give the same promise. */
  close(): Promise<void>;
}

interface Reading {
  feed?: Feed;
  isOpened?: boolean;
  hasLeft?: boolean;
}

let dropped: FinalizationRegistry<Reading> | undefined;

/**
 * A generator of a feed's items. It opens the feed at the first read, and closes it when it ends or is collected. If
 * its reader leaves before that read, it calls `closeUnread`, which must not reject.
 */
export function readFeed(
  open: () => Feed,
  closeUnread?: () => Promise<void>,
): AsyncGenerator<unknown, void, undefined> {
  const reading: Reading = {};
  const generator = read(open, reading);
  (dropped ??= new FinalizationRegistry(leave)).register(generator, reading, reading);
  // A generator's own `return` waits behind a pending `next`, which would keep a pipeline's earlier stages running.
  const finish = generator.return;
  function leaveAndFinish(this: unknown, value: void): ReturnType<typeof finish> {
    const closing = reading.isOpened || reading.hasLeft ? undefined : closeUnread?.();
    leave(reading);
    const finished = finish.call(this, value);
    return closing?.then(() => finished) ?? finished;
  }
  return Object.defineProperty(generator, "return", { value: leaveAndFinish, writable: true, configurable: true });
}

async function* read(open: () => Feed, reading: Reading): AsyncGenerator<unknown, void, undefined> {
  // A task records its submitter's stack. Until the first `await` that stack refers to this generator.
  await undefined;
  if (reading.hasLeft) return;
  reading.isOpened = true;
  const feed = reading.feed = open();
  try {
    for (let items; (items = await feed.next()) !== undefined;) {
      for (let index = 0; index < items.length && !feed.isCancelled; index++) yield items[index];
    }
  } catch (error) {
    // As in `for await`, the first error is the one that counts.
    reading.feed = undefined;
    await feed.close().catch(() => {});
    throw error;
  } finally {
    dropped!.unregister(reading);
    await reading.feed?.close();
    reading.feed = undefined;
  }
}

function leave(reading: Reading): void {
  reading.hasLeft = true;
  // A reader that is still there gets the error from the generator.
  reading.feed?.close().catch(() => {});
}

/** Waits for `closing` to settle, but not for long. */
export function waitBriefly(closing: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(CLOSING_TIME, resolve);
    const done = (): void => (stopTimer(), resolve());
    closing.then(done, done);
  });
}
