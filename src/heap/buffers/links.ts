/**
 * The ports that carry buffers within a **family**: a thread that the library did not start, which is its **root**, and
 * all the threads of the library's that descend from it.
 *
 * Every two of them have a link, and each has a port to the family's keeper, if there is one. Nobody listens: a sender
 * posts and then raises the receiver's `BUFFER_POSTS`, and the receiver reads its ports when it needs to. What was
 * posted stays in the port, whatever becomes of the sender.
 *
 * Ports are handed out under `LINK_LOCK`, by a thread that has first read its own, so it knows the whole family. A push
 * takes no lock, and so may overlap the start of a thread. The starter posts the new links, raises `BUFFER_POSTS`,
 * reads its ports, and then sends the new thread all that it holds. The pusher posts, and then reads its
 * `BUFFER_POSTS`. So either the starter finds the buffer, or the pusher finds the link.
 */

import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { reserveStack } from "../../platform/engine/stack.ts";
import { threadBrief } from "../../platform/threads/threads.ts";
import { LINK_LOCK } from "../layout.ts";
import { i32 } from "../memory.ts";
import { withSpinLock } from "../spin_lock.ts";
import {
  BUFFER_POSTS,
  BUFFER_POSTS_READ,
  HAS_DEPUTY,
  isAlive,
  ownRecord,
  recordOf,
  threadId,
  threadIds,
} from "../threads/table.ts";
import { answers, type Entry, held, hold, weightOf } from "./holdings.ts";

type PortMessage =
  | Entry
  | { entries: Entry[] }
  | { answers: Entry[] }
  | { link: number; port: MessagePort }
  | { keeper: MessagePort }
  | { deputy: MessagePort };

/** What a new thread of the library's is given. More links, and the buffers, come by its parent's port. */
interface Introduction {
  root: number;
  parent: number;
  port: MessagePort;
}

/** The other threads of the family, by id. */
export const links: Map<number, MessagePort> = /* @__PURE__ */ new Map();
/** The id of the family's root. */
export let root = 0;
/** The port to the keeper that the root has started, and to one that only this thread uses. */
export let familyKeeper: MessagePort | undefined;
export let ownKeeper: MessagePort | undefined;
/** In the founder, the ports from deputies that wait for it to have a keeper: see `guests.ts`. */
const deputies: MessagePort[] = [];

/** Takes this thread's place in its family. */
export function openLinks(): void {
  const introduction = (threadBrief?.data as { family?: Introduction } | undefined)?.family;
  root = introduction?.root ?? threadId;
  if (introduction !== undefined) links.set(introduction.parent, introduction.port);
}

/** Takes in what has been posted to this thread, if anything has. It runs no user code. */
export function readPosts(): void {
  if (Atomics.load(i32, ownRecord + BUFFER_POSTS) !== i32[ownRecord + BUFFER_POSTS_READ]) readPorts();
}

/** Takes in what has been posted to this thread, even if its sender has yet to say so. */
export function readPorts(): void {
  // A message that was taken from its port and then lost could not be sent again.
  reserveStack();
  const posts = Atomics.load(i32, ownRecord + BUFFER_POSTS);
  for (const port of links.values()) readPort(port);
  if (familyKeeper !== undefined) readPort(familyKeeper);
  if (ownKeeper !== undefined) readPort(ownKeeper);
  i32[ownRecord + BUFFER_POSTS_READ] = posts;
}

function readPort(port: MessagePort): void {
  for (let next; (next = receiveMessageOnPort(port)) !== undefined;) {
    const message = next.message as PortMessage;
    if (Array.isArray(message)) hold(message[0], message[1]);
    else if ("answers" in message) message.answers.forEach(([key, bytes]) => answers.set(key, bytes));
    else if ("entries" in message) message.entries.forEach(([key, bytes]) => hold(key, bytes));
    else if ("keeper" in message) familyKeeper = message.keeper;
    else if ("deputy" in message) introduceDeputy(message.deputy);
    else {
      closeLinksOfStopped();
      links.set(message.link, message.port);
    }
  }
}

/** Closes the links to threads that have stopped, after taking in what they posted. */
export function closeLinksOfStopped(): void {
  const running = threadIds();
  for (const [id, port] of links) {
    if (running.includes(id)) continue;
    links.delete(id);
    readPort(port);
    port.close();
  }
}

/** `BUFFER_POSTS` counts in KiB, so that it also tells how far behind its thread is. */
function post(id: number, port: MessagePort, message: PortMessage, weight: number, transfer?: MessagePort[]): void {
  port.postMessage(message, transfer);
  Atomics.add(i32, recordOf(id) + BUFFER_POSTS, weight / 1024 + 1);
}

/** The most weight that any linked thread has been sent and has not read. */
export function longestBacklog(): number {
  let longest = 0;
  for (const id of links.keys()) {
    const record = recordOf(id);
    if (isAlive(id)) longest = Math.max(longest, i32[record + BUFFER_POSTS] - i32[record + BUFFER_POSTS_READ] | 0);
  }
  return longest * 1024;
}

/** Has every thread of the family hold a buffer, this one too. */
export function push(key: number, bytes: SharedArrayBuffer): void {
  hold(key, bytes);
  const entry: Entry = [key, bytes];
  // The loop also visits the links that `readPosts` adds.
  for (const [id, port] of links) {
    if (isAlive(id)) post(id, port, entry, weightOf(bytes));
    readPosts();
  }
}

/** Links the thread `id`, which this one will start, to the family. Its data must hold the result as `family`. */
export function introduceThread(id: number): Introduction {
  const { port1: port, port2 } = new MessageChannel();
  withSpinLock(LINK_LOCK, () => {
    readPorts();
    closeLinksOfStopped();
    for (const [other, otherPort] of links) {
      const { port1, port2 } = new MessageChannel();
      post(other, otherPort, { link: id, port: port1 }, 0, [port1]);
      post(id, port, { link: other, port: port2 }, 0, [port2]);
    }
    links.set(id, port);
    if (familyKeeper !== undefined) introduceToKeeper(id, port);
  });
  readPorts();
  if (held.size > 0) post(id, port, { entries: [...held] }, 0);
  return { root, parent: threadId, port: port2 };
}

/** Takes `port` as this thread's way to a keeper that it has started. A root's keeper serves its whole family. */
export function linkKeeper(port: MessagePort): void {
  if (root !== threadId) return void (ownKeeper = port);
  withSpinLock(LINK_LOCK, () => {
    readPorts();
    familyKeeper = port;
    for (const [id, link] of links) if (isAlive(id)) introduceToKeeper(id, link);
    deputies.splice(0).forEach(introduceDeputy);
  });
}

/** Returns the port on which the deputy that this thread is starting deposits with the founder's keeper. */
export function linkDeputy(): MessagePort {
  const { port1, port2 } = new MessageChannel();
  post(root, links.get(root)!, { deputy: port1 }, 0, [port1]);
  i32[ownRecord + HAS_DEPUTY] = 1;
  return port2;
}

function introduceDeputy(port: MessagePort): void {
  if (familyKeeper === undefined) deputies.push(port);
  else familyKeeper.postMessage({ client: port }, [port]);
}

function introduceToKeeper(id: number, link: MessagePort): void {
  const { port1, port2 } = new MessageChannel();
  familyKeeper!.postMessage({ client: port1, postsWord: recordOf(id) + BUFFER_POSTS }, [port1]);
  post(id, link, { keeper: port2 }, 0, [port2]);
}
