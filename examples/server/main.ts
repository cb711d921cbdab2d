import type { AddressInfo } from "node:net";
import process from "node:process";
import { configure } from "sendable";
import { createHashServer } from "./server.ts";

// Backpressure: past this many waiting requests, new ones are refused at once, and not left to pile up.
configure({ maxQueue: 32 });

const server = createHashServer().listen(Number(process.argv[2] ?? 8080), "127.0.0.1", () => {
  console.log(`Try http://127.0.0.1:${(server.address() as AddressInfo).port}/hash?text=hello`);
});
