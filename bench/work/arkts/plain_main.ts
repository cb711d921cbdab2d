import { taskpool } from "sendable";
import { increment } from "./plain_task.ts";

console.log(String(await taskpool.execute(increment, 1)));
