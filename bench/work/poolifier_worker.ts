import { ThreadWorker } from "poolifier";
import * as plain from "./plain.ts";

export default new ThreadWorker({ ...plain } as Record<string, (argument: unknown) => unknown>);
