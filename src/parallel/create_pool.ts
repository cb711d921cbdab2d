/** Pools other than the default one. */

import { withCode } from "../platform/errors.ts";
import { defaultPool, Pool } from "../scheduler/pool.ts";
import { checkSettings, defaultSettings, isRerunOfTopLevel, type PoolSettings } from "../scheduler/settings.ts";
import { badArgument } from "./options.ts";
import { type Parallel, parallelFor } from "./parallel.ts";

/** What `createPool` takes. A setting that is left out has its default, whatever `configure` has been given. */
export interface PoolOptions extends PoolSettings {
  /** The name by which every thread finds the pool. A pool with none is known only to the thread that made it. */
  name?: string;
}

/** A pool with threads and queues of its own. It has every member of `parallel`, and `await using` shuts it down. */
export interface ThreadPool extends Parallel, AsyncDisposable {
  /** The name that it was given, or one that was made up for it. */
  readonly name: string;
}

/**
 * Makes a pool on the same heap as `parallel`, so that one kind of work cannot hold up another. A name means the same
 * pool in every thread. So a pool can be made at the top level of a module, and tasks that import it can submit to it.
 * A later call with that name and no settings only finds the pool, and one with settings replaces them all.
 *
 * ```ts
 * import { createPool } from "sendable";
 *
 * export const batch = createPool({ name: "batch", maxThreads: 2, maxTasksPerThread: 100 });
 * ```
 */
export function createPool(options: PoolOptions = {}): ThreadPool {
  const settings = checkSettings(options, "name");
  const { name = makeUpName() } = options;
  if (typeof name !== "string" || name === "" || name === defaultPool.name) {
    throw badArgument("a pool's name", name, `a string other than "" and "${defaultPool.name}"`);
  }
  const pool = new Pool(name, options.name === undefined);
  if (Object.keys(settings).length > 0 && !(isRerunOfTopLevel() && pool.isConfigured)) {
    pool.configure({ ...defaultSettings(), ...settings });
  }
  return Object.assign(parallelFor(pool), { name, [Symbol.asyncDispose]: () => pool.shutdown(Infinity) });
}

function makeUpName(): string {
  if (!isRerunOfTopLevel()) return `pool-${crypto.randomUUID()}`;
  const message = "Cannot make a pool with no name while a pool thread is importing its module: each thread would " +
    'get a pool of its own. Name it, as in createPool({ name: "batch" })';
  throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}
