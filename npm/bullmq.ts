// Bun installs from git without building, and takes this file where bullmq.js is missing.
export * from "../bullmq.ts";
