// Publishes a folder to npm unless the registry has that version already: publish_npm.mjs FOLDER [npm's flags]
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";

const [folder, ...flags] = process.argv.slice(2);
const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
const shell = process.platform === "win32";

const found = spawnSync("npm", ["view", `${name}@${version}`, "version", "--prefer-online"], {
  encoding: "utf8",
  shell,
});
if (found.stdout?.trim() === version) console.log(`npm has ${name} ${version} already`);
else {process.exitCode = spawnSync("npm", ["publish", resolve(folder), ...flags], { stdio: "inherit", shell }).status ??
    1;}
