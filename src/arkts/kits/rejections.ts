/** The functions given to `errorManager.on` in this thread. They are here so that its namespace does not show them. */
export const observers: Set<(reason: unknown, promise: Promise<unknown>) => void> = new Set();
