import { readdirSync } from "node:fs";
import process from "node:process";

let started = 0;
process.on("worker", () => started++);
const threads = () => process.platform === "linux" ? readdirSync("/proc/self/task").length : 0;
const { parallel } = await import("../../../mod.ts");
const { wait } = await import("./tasks.ts");
await new Promise((resolve) => setTimeout(resolve, 20));
const [startedBefore, threadsBefore] = [started, threads()];
await parallel.run(wait, 20);
console.log(JSON.stringify({ startedBefore, startedSince: started > 0 || threads() > threadsBefore }));
