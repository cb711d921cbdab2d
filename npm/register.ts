// Bun installs from git without building, and takes this file where register.js is missing.
export * from "../register.ts";
