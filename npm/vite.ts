// Bun installs from git without building, and takes this file where vite.js is missing.
export * from "../vite.ts";
