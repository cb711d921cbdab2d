/**
 * Letting a thread's event loop run empty. Timers and I/O that will come to an end are waited for, and what never will
 * is released from the loop: intervals, timers that are due too late, and connections that have fallen silent
 * with no answer owed to them.
 *
 * No runtime can list its timers, and only Node its sockets. So the timer functions are wrapped, and sockets are noted
 * as `node:net` announces them.
 */

import { subscribe } from "node:diagnostics_channel";
import nodeModule from "node:module";
import type { Socket } from "node:net";
import timers from "node:timers";
import { now } from "../event_loop.ts";
import { builtinModule, process, RUNTIME } from "../runtime.ts";

/** A timer, a socket or a port. */
type Handle = Partial<Socket> & {
  hasRef?(): boolean;
  _destroyed?: boolean;
  _httpMessage?: unknown;
  server?: unknown;
  _handle?: Handle;
};

/** An answer is given up on this many milliseconds early, so that a connection that gets none can still be closed. */
const ANSWER_MARGIN = 200;

/** What a thread's tasks have started that may never end by itself. */
export class PendingWork {
  /** The handles are held weakly. A timer that fires once has the time at which it is due, by `now()`. */
  #handles: { handle: WeakRef<Handle>; due?: number }[] = [];
  #pruneAt = 64;
  /** The bytes that each socket had moved at the last look. */
  readonly #traffic = new WeakMap<Handle, number>();
  /** The bytes that each socket had read when it was last written to. */
  #readAtLastWrite: WeakMap<Handle, number | undefined> | undefined;
  readonly #lateTimers = new Map<Handle, number>();
  readonly #unanswered = new Set<Handle>();

  /**
   * Starts watching. A timer with a shorter delay than `longDelay` milliseconds is not noted, and always waited for.
   */
  constructor(longDelay: number) {
    for (const name of ["setInterval", "setTimeout"] as const) {
      const apply = (start: (...args: unknown[]) => Handle, self: unknown, args: [unknown, number]): Handle => {
        const timer = Reflect.apply(start, self, args);
        if (name === "setInterval") this.#note(timer);
        else if (args[1] >= longDelay) this.#note(timer, now() + Number(args[1]));
        return timer;
      };
      const [global, exported] = [globalThis[name], timers[name]] as unknown as Parameters<typeof apply>[0][];
      const wrapped = new Proxy(global, { apply });
      Reflect.set(globalThis, name, wrapped);
      Reflect.set(timers, name, exported === global ? wrapped : new Proxy(exported, { apply }));
    }
    nodeModule.syncBuiltinESMExports();
    subscribe("net.client.socket", (message) => {
      this.#watchWrites();
      this.#note((message as { socket: Socket }).socket);
    });
    // Node lists sockets that it never announced, such as those of TLS. Elsewhere `node:net` is slow to load.
    if (RUNTIME === "node") this.#watchWrites();
  }

  #watchWrites(): void {
    if (this.#readAtLastWrite !== undefined) return;
    const readAtLastWrite = this.#readAtLastWrite = new WeakMap();
    const { prototype } = builtinModule<typeof import("node:net")>("node:net").Socket;
    const apply = (write: (...args: never[]) => unknown, socket: Socket, args: unknown[]): unknown => {
      if (args[0] && typeof args[0] !== "function") readAtLastWrite.set(socket, socket.bytesRead);
      return Reflect.apply(write, socket, args);
    };
    for (const name of ["write", "end"] as const) Reflect.set(prototype, name, new Proxy(prototype[name], { apply }));
  }

  #note(handle: Handle, due?: number): void {
    if (typeof handle !== "object" || this.#handles.push({ handle: new WeakRef(handle), due }) < this.#pruneAt) return;
    this.#handles = this.#handles.filter(({ handle }) => isOpen(handle.deref()));
    this.#pruneAt = Math.max(64, 2 * this.#handles.length);
  }

  /**
   * Releases what will not end by `deadline`. Call it repeatedly: a socket is silent if it has been since the last
   * call.
   */
  release(deadline: number): void {
    const listed = (process as { _getActiveHandles?(): Handle[] })._getActiveHandles?.() ?? [];
    const handles = new Map<Handle | undefined, number | undefined>(listed.map((handle) => [handle, undefined]));
    for (const { handle, due } of this.#handles) handles.set(handle.deref(), due);
    for (const [handle, due] of handles) {
      if (!isOpen(handle) || "spawnfile" in handle || (due !== undefined && due <= deadline)) continue;
      if (due !== undefined && handle.hasRef?.()) this.#lateTimers.set(handle, due);
      if ("bytesRead" in handle && !this.#isSilent(handle)) continue;
      if (this.#awaitsAnswer(handle) && now() < deadline - ANSWER_MARGIN) continue;
      if (this.#awaitsAnswer(handle) && handle._handle?.hasRef?.() !== false) this.#unanswered.add(handle);
      handle.unref?.();
    }
  }

  #isSilent(socket: Handle): boolean {
    const [before, traffic] = [this.#traffic.get(socket), (socket.bytesRead ?? 0) + (socket.bytesWritten ?? 0)];
    this.#traffic.set(socket, traffic);
    return traffic === before && !socket.connecting && !socket.writableLength && !belongsToHttpClient(socket);
  }

  /** Whether `socket` is a client that has read nothing since it last wrote. */
  #awaitsAnswer(socket: Handle): boolean {
    return !socket.server && this.#readAtLastWrite?.get(socket) === (socket.bytesRead ?? 0);
  }

  /** Names the timers and requests that were released for being too late, and have not been cleared or closed since. */
  describeLate(): string[] {
    const late = [...this.#lateTimers].filter(([timer]) => isOpen(timer));
    const names = late.map(([, due]) => `a timer that was due in ${Math.ceil((due - now()) / 1000)} s`);
    for (const socket of this.#unanswered) {
      if (isOpen(socket) && !socket.writableEnded && this.#awaitsAnswer(socket)) names.push("a request with no answer");
    }
    return [...new Set(names)];
  }

  /** Names what is keeping the event loop running, as far as the runtime tells. */
  describeActive(): string {
    const kinds = new Set(process.getActiveResourcesInfo());
    return kinds.size === 0 ? "timers or I/O" : `timers or I/O (${[...kinds].join(", ")})`;
  }
}

function isOpen(handle: Handle | undefined): handle is Handle {
  return handle !== undefined && !handle._destroyed && !handle.destroyed;
}

/**
 * The clients of `node:http` and of Node's `fetch` release their own sockets once the response has come. A socket that
 * has become a WebSocket's is no longer theirs.
 */
function belongsToHttpClient(socket: Handle): boolean {
  return Boolean(socket._httpMessage) ||
    Object.getOwnPropertySymbols(socket).some((key) => key.description === "client" && Reflect.get(socket, key));
}
