// The mirror that Node runs, with the core joined into one file as it is in the package. Node takes five times as long
// to load the core's modules one by one, and the tests start thousands of threads. Each of those modules stays in its
// place, and only passes on its exports from the joined file, so a test can still import it.
import { rmSync } from "node:fs";
import { join, relative } from "node:path";
import { joinModules } from "./bundle.mjs";
import { listFiles, root } from "./project.mjs";
import { mirror, modified, transpile } from "./transpile.mjs";

/** The dot keeps `transpile` from removing it. */
const CORE = "src/.core.js";

const MOD = join(root, "mod.ts");
const FACADE = "\0facade:";

/** Makes up a file for each module, which has the same exports and no code. */
const facades = {
  name: "facades",
  moduleParsed({ id }) {
    if (id.startsWith(FACADE) || id === MOD) return;
    const fileName = relative(root, id).replaceAll("\\", "/").replace(/\.ts$/, ".js");
    this.emitFile({ type: "chunk", id: FACADE + id, fileName, preserveSignature: "strict" });
  },
  resolveId: (id) => id.startsWith(FACADE) ? id : null,
  load: (id) => id.startsWith(FACADE) ? `export * from ${JSON.stringify(id.slice(FACADE.length))};` : null,
};

/** Brings the mirror up to date. */
export async function updateNodeMirror() {
  const joinedAt = modified(join(mirror, CORE));
  const inputs = ["mod.ts", ...listFiles("src"), ...listFiles("scripts/lib")];
  if (inputs.every((path) => modified(join(root, path)) < joinedAt)) return transpile();
  // A module may have left the core.
  rmSync(join(mirror, "src"), { recursive: true, force: true });
  await transpile();
  const isCore = (id) => !id.startsWith(FACADE);
  await joinModules({ mod: FACADE + MOD }, [facades], isCore, { dir: mirror, chunkFileNames: CORE });
}
