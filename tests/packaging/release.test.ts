// test-tier: full
// test-runtimes: node
// The release's step for npm, with the real client and a stand-in for the registry.
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { assertEquals, assertNotEquals } from "../assert.ts";
import { binaryOf, projectRoot, runCommand, succeeded, tempFolder, writeFiles } from "../helpers/mod.ts";

test("a release that is run again publishes a version that npm lacks, and passes over one that it has", async (context) => {
  let stored: string | undefined;
  let uploads = 0;
  const registry = createServer(async (request, response) => {
    const body = (await request.toArray()).join("");
    response.setHeader("content-type", "application/json");
    if (request.method !== "PUT") response.statusCode = stored === undefined ? 404 : 200;
    else if (++uploads === 1 || stored !== undefined) response.statusCode = 403;
    else stored = body;
    response.end(stored ?? "{}");
  }).listen(0, "127.0.0.1");
  context.after(() => registry.close());
  await once(registry, "listening");
  const address = `//127.0.0.1:${registry.address().port}/`;
  const { path } = tempFolder({ "release/package.json": '{ "name": "example", "version": "1.2.3" }' });
  writeFiles(path, { "npmrc": `${address}:_authToken=none\n` });
  const env = {
    npm_config_registry: `http:${address}`,
    NPM_CONFIG_REGISTRY: undefined,
    npm_config_userconfig: join(path, "npmrc"),
    npm_config_cache: join(path, "cache"),
    npm_config_noproxy: "127.0.0.1",
    npm_config_update_notifier: "false",
  };
  const publish = () =>
    runCommand([binaryOf("node"), join(projectRoot, "scripts/publish_npm.mjs"), "release"], { cwd: path, env });

  assertNotEquals((await publish()).code, 0);
  succeeded(await publish());
  assertEquals(succeeded(await publish()), "npm has example 1.2.3 already");
  assertEquals(uploads, 2);
});
