// Calls into an addon.
import { buildAddon, whyNoAddons } from "../../scripts/lib/addon.mjs";
import { type Contender, type Row, scaled } from "../harness/row.ts";

const CALLS = scaled(100_000);

function calling(className: string): Contender {
  return async () => {
    const skip = whyNoAddons();
    if (skip !== undefined) return { skip };
    const { loadAddon } = await import("sendable/native");
    const counter = new (loadAddon(buildAddon("bench/work/counter.cpp"), import.meta)[className])();
    return {
      operations: CALLS,
      expected: CALLS - 1,
      run() {
        const first = counter.next();
        let last = first;
        for (let call = 1; call < CALLS; call++) last = counter.next();
        return last - first;
      },
    };
  };
}

export default [
  {
    id: "native-call",
    title: "A method call on a native object",
    targets: [{ against: "napi_wrap", within: 2 }],
    contenders: { sendable: calling("Shared"), napi_wrap: calling("Ordinary") },
  },
] satisfies Row[];
