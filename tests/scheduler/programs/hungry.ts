import { collections, expose, isHostThread } from "../../../mod.ts";

export const size = () => scratch.length;
expose(import.meta, { size });
const scratch = new collections.Uint8Array(isHostThread ? 0 : 16 * 2 ** 20);
