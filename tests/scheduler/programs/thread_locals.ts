import { parallel } from "../../../mod.ts";
import { talk } from "../fixtures/thread_locals.ts";

talk();
await parallel.run(talk);
