// Bun installs from git without building, and takes this file where esbuild.js is missing.
export * from "../esbuild.ts";
