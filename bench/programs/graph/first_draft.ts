// Each page is a Sendable, with two shared arrays.
import { expose, Sendable } from "sendable";
import { analyze, pageFields } from "./shared_pages.ts";

class SharedPage extends Sendable(pageFields) {}

expose(import.meta, { SharedPage });

export const main = (): Promise<string> => analyze((id) => new SharedPage({ id }));
