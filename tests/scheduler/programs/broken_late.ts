import { expose, isHostThread } from "../../../mod.ts";

export const inner = () => "ran";
expose(import.meta, { inner });
if (!isHostThread) throw Object.assign(new SyntaxError("no configuration here"), { code: "E_CONFIG" });
