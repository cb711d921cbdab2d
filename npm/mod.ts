// Bun installs from git without building, and takes this file where mod.js is missing.
export * from "../mod.ts";
