import { expose, isHostThread } from "../../../mod.ts";

export const never = () => "ran";
if (!isHostThread) throw Object.assign(new SyntaxError("no configuration here"), { code: "E_CONFIG" });
expose(import.meta, { never });
