// Bun installs from git without building, and takes this file where inspect.js is missing.
export * from "../inspect.ts";
