import { parentPort } from "node:worker_threads";
import * as plain from "./plain.ts";

const tasks = { ...plain } as Record<string, (argument: unknown) => unknown>;

parentPort!.on("message", ({ id, name, argument }) => parentPort!.postMessage({ id, result: tasks[name](argument) }));
