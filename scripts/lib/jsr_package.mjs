// The JSR package. Deno runs the same joined JavaScript that npm has, since each thread would take several times as long
// to load the modules one by one. The TypeScript source comes with it, and gives the types and the documentation.
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.mjs";
import { entryPoints, readJson, root } from "./project.mjs";

/** Makes the folder to publish. */
export async function assembleJsrPackage(folder) {
  const entries = entryPoints();
  const copied = [...entries.map(({ source }) => source), "src", "include", "README.md", "LICENSE"];
  rmSync(folder, { recursive: true, force: true });
  for (const path of copied) cpSync(join(root, path), join(folder, path), { recursive: true });

  await bundle(join(folder, "dist"));
  for (const { name, source } of entries) {
    const file = join(folder, "dist", `${name}.js`);
    writeFileSync(file, `/* @ts-self-types="../${source}" */\n${readFileSync(file, "utf8")}`);
  }

  const { name, version, license, compilerOptions, nodeModulesDir, lock } = readJson("deno.json");
  const config = {
    name,
    version,
    license,
    exports: Object.fromEntries(entries.map(({ key, name }) => [key, `./dist/${name}.js`])),
    compilerOptions,
    nodeModulesDir,
    lock,
    // Git ignores the folder, and so would Deno.
    publish: { include: [...copied, "dist", "deno.json"] },
  };
  writeFileSync(join(folder, "deno.json"), JSON.stringify(config, null, 2));
  // Deno takes from here the versions of the packages that the code imports, and publishes no others.
  const { dependencies, devDependencies } = readJson("package.json");
  writeFileSync(join(folder, "package.json"), JSON.stringify({ dependencies, devDependencies }));
}
