// The steps that both npm builds share.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** Copies the `.d.ts` files under a folder, pointing their imports at `.js` names, which every resolver accepts. */
export function copyDeclarations(from, to) {
  for (const path of readdirSync(from, { recursive: true }).filter((path) => path.endsWith(".d.ts"))) {
    const text = readFileSync(join(from, path), "utf8").replace(/("\.\.?\/[^"]+)(?<!\.d)\.ts"/g, '$1.js"');
    mkdirSync(dirname(join(to, path)), { recursive: true });
    writeFileSync(join(to, path), text);
  }
}
