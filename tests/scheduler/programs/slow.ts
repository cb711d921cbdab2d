import { expose, isHostThread } from "../../../mod.ts";

export const late = () => "loaded";
if (!isHostThread) await new Promise((resolve) => setTimeout(resolve, 300));
expose(import.meta, { late });
