// Builds the npm release into .build/release/ with dnt: `deno task build:npm`. It needs JSR.
//
// dnt type-checks the source as Node sees it and emits a JavaScript and a declaration file for each module. The last
// steps are those of the offline build, and the manifest is the checkout's, so both give the same package.
// deno-lint-ignore no-import-prefix -- in deno.json's imports, JSR would count it among the package's dependencies
import { build, emptyDir } from "jsr:@deno/dnt@0.43.2";
import { join } from "node:path";
import { entryPoints, readJson, root } from "./lib/project.mjs";
import { assembleRelease } from "./lib/package.mjs";

const emitted = join(root, ".build", "dnt");
const { name, version, dependencies, peerDependencies, devDependencies } = readJson("package.json");
const forTypes = Object.entries(devDependencies).filter(([key]) =>
  key.startsWith("@types/") || key in peerDependencies
);

await emptyDir(emitted);
await build({
  cwd: root,
  entryPoints: entryPoints().map(({ key, source }) => ({ name: key, path: `./${source}` })),
  outDir: emitted,
  // Workers load the library by its `import.meta.url`, which CommonJS lacks and dnt's polyfill would replace.
  scriptModule: false,
  polyfills: false,
  shims: {},
  test: false,
  compilerOptions: { target: "ES2023", lib: ["ESNext"], useUnknownInCatchVariables: true },
  package: { name, version, dependencies, peerDependencies, devDependencies: Object.fromEntries(forTypes) },
});
await assembleRelease(join(emitted, "esm"), join(root, ".build", "release"));
