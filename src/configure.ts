/** The settings of the heap and the pool. */

import { setHeapLimit } from "./heap/room.ts";

/** What `configure` takes. */
export interface Configuration {
  /** The most that shared objects may take, in bytes. */
  heapSize?: number;
}

/** Changes settings. */
export function configure(settings: Configuration): void {
  if (settings.heapSize !== undefined) setHeapLimit(settings.heapSize);
}
