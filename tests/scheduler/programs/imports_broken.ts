import { expose } from "../../../mod.ts";
import { inner } from "./broken_late.ts";

export const outer = () => inner();
expose(import.meta, { outer });
