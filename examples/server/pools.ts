// Each kind of work has a pool of its own, so that one cannot hold up the other. Past `maxQueue` waiting tasks, new ones
// are refused at once, and not left to pile up.
import { createPool } from "sendable";

export const hashes = createPool({ name: "hashes", maxQueue: 32 });

// A kill ends a thread, so killable tasks are kept apart. `minThreads` starts the next thread before it is needed.
export const patterns = createPool({ name: "patterns", minThreads: 1, maxThreads: 2, maxQueue: 8 });
