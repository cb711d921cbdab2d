import { expose } from "sendable";
import * as plain from "./plain.ts";

export * from "./plain.ts";

expose(import.meta, { ...plain });
