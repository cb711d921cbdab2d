export * from "./environment.ts";
export * from "./latch.ts";
export * from "./program.ts";
