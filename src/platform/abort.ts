/** Listening to an `AbortSignal`. Node prints a warning at its eleventh listener, so all of ours share one. */

interface Listeners {
  readonly callbacks: Set<() => void>;
  readonly dispatch: () => void;
}

const listenersOf = new WeakMap<AbortSignal, Listeners>();

/** Calls `callback` when `signal` aborts, and returns a function that calls that off. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const { callbacks, dispatch } = listenersOf.get(signal) ?? listen(signal);
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    signal.removeEventListener("abort", dispatch);
    listenersOf.delete(signal);
  };
}

function listen(signal: AbortSignal): Listeners {
  const callbacks = new Set<() => void>();
  const dispatch = (): void => callbacks.forEach((callback) => callback());
  const listeners = { callbacks, dispatch };
  signal.addEventListener("abort", dispatch);
  listenersOf.set(signal, listeners);
  return listeners;
}
