// One whole program in one of its variants: `main.ts PROGRAM VARIANT`. As the process exits, it prints the answer with
// its own CPU time and peak memory. Whoever started the process takes the wall time.
import { readFileSync, writeSync } from "node:fs";
import process from "node:process";
import { threads } from "./support.ts";

/** In bytes. On Linux `maxRSS` starts at the size of the parent process, so the kernel's own figure is read there. */
function peakMemory(): number {
  if (process.platform !== "linux") return process.resourceUsage().maxRSS * 1024;
  return Number(readFileSync("/proc/self/status", "utf8").match(/VmHWM:\s*(\d+)/)![1]) * 1024;
}

const [program, variant] = process.argv.slice(2);
if (threads !== undefined && variant !== "plain" && variant !== "piscina") {
  (await import("sendable")).configure({ maxThreads: threads });
}
const extension = import.meta.url.slice(-3);
const answer: string = await (await import(`./${program}/${variant}${extension}`)).main();

process.on("exit", () => {
  const { user, system } = process.cpuUsage();
  writeSync(1, `\nANSWER ${JSON.stringify({ answer, cpu: (user + system) * 1000, memory: peakMemory() })}\n`);
});
// On some runtimes piscina's idle threads hold the process. It is not charged for closing them.
if (variant === "piscina") process.exit(0);
