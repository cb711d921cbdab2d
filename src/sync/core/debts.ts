export { deferred as debts, runDeferred as payDebts, SOON } from "../../platform/engine/deferred.ts";
