import type { AddressInfo } from "node:net";
import process from "node:process";
import { createApp, stop } from "./server.ts";

/** In milliseconds. Keep it below the time that your process manager allows before it sends SIGKILL. */
const STOP_TIMEOUT = 5000;

// With no argument the system chooses the port.
export const server = createApp().listen(Number(process.argv[2] ?? 0), "127.0.0.1", () => {
  console.log(`Try http://127.0.0.1:${(server.address() as AddressInfo).port}/hash?text=hello`);
});

// The process exits by itself once the server has stopped. A second signal ends it at once.
for (const signal of ["SIGTERM", "SIGINT"]) {
  process.once(signal, () => stop(server, STOP_TIMEOUT).then(() => console.log("Stopped")));
}
