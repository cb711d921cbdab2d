// Bun installs from git without building, and takes this file where native.js is missing.
export * from "../native.ts";
