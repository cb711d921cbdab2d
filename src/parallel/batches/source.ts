/** Reading and closing any iterable or async iterable. */

import { waitBriefly } from "../reader.ts";
import { isThenable } from "../call.ts";
import { badArgument } from "../options.ts";

type Next = IteratorResult<unknown>;

/** An open iterator. */
export class Source {
  readonly #iterable: object;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  /** Whether the iterator has ended or thrown, so that it needs no closing. */
  #hasEnded = false;
  /** Whether its last `next` has been answered. */
  #hasAnswered = false;

  constructor(iterable: unknown) {
    if (typeof iterable !== "object" || iterable === null) throw notIterable(iterable);
    this.#iterable = iterable;
    this.#iterator = iteratorOf(iterable);
  }

  /** The next item. It is a promise only if the source is async, or if the item itself is a promise. */
  next(): Next | Promise<Next> {
    let next: Next | Promise<Next>;
    try {
      next = this.#iterator.next();
    } catch (error) {
      return this.#fail(error);
    }
    if (isThenable(next)) {
      this.#hasAnswered = false;
      return Promise.resolve(next as Promise<Next>).then(this.#accept, this.#fail);
    }
    const { done, value } = this.#accept(next);
    return !done && isThenable(value) ? Promise.resolve(value).then((value) => ({ value })) : next;
  }

  readonly #accept = (next: Next): Next => {
    this.#hasAnswered = true;
    this.#hasEnded = Boolean(next.done);
    return next;
  };

  readonly #fail = (error: unknown): never => {
    this.#hasEnded = true;
    throw error;
  };

  /** Tells the source that no more is wanted, and waits for it to close, unless it is stuck waiting for an item. */
  async close(): Promise<void> {
    if (this.#hasEnded) return;
    const closing = Promise.resolve(this.#iterator.return?.());
    if (this.#hasAnswered) return void await closing;
    // The iterator of a Node stream would close it only once more data had come.
    const stream = this.#iterable as { pipe?: unknown; destroy?: () => void };
    if (typeof stream.pipe === "function") stream.destroy?.();
    await waitBriefly(closing);
  }
}

/** Closes a source that is not going to be read. One that is no source, or fails to close, is left as it is. */
export async function closeUnread(iterable: unknown): Promise<void> {
  try {
    await new Source(iterable).close();
  } catch {
    // The caller has another error to report, or has left.
  }
}

function iteratorOf(iterable: object): Iterator<unknown> | AsyncIterator<unknown> {
  if ("getReader" in iterable && iterable instanceof ReadableStream) return iteratorOfStream(iterable);
  if (Symbol.asyncIterator in iterable) return (iterable as AsyncIterable<unknown>)[Symbol.asyncIterator]();
  if (Symbol.iterator in iterable) return (iterable as Iterable<unknown>)[Symbol.iterator]();
  throw notIterable(iterable);
}

/** Unlike a web stream's own iterator, this one can cancel the stream while a read is pending. */
function iteratorOfStream(stream: ReadableStream): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<Next>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}

function notIterable(value: unknown): Error {
  return badArgument("the source", value, "an array, another iterable or an async iterable");
}
