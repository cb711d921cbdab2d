import { expose, parallel } from "../../../mod.ts";

export const one = () => 1;
expose(import.meta, { one });
export const outcome = await parallel.run(one).catch((error) => error.code);
