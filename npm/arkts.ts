// Bun installs from git without building, and takes this file where arkts.js is missing.
export * from "../arkts.ts";
