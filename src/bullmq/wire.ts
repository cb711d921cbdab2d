/**
 * Values as text for Redis: `sendable:<version>:<base64>`, where the bytes are those of `codec/bytes/format.ts`.
 *
 * A class is named by its key in `expose`, never by its module, so the text is the same wherever the program is
 * installed. The reader looks only among the classes that its own process has exposed, and loads nothing.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { exposedAs, exposureOf, isExposed } from "../objects/modules/exports.ts";
import { withCode } from "../platform/errors.ts";
import { className } from "../codec/bytes/classify.ts";
import { Decoder } from "../codec/bytes/decode.ts";
import { Encoder } from "../codec/bytes/encode.ts";
import { FORMAT_VERSION } from "../codec/bytes/format.ts";
import type { DecodeHooks, EncodeHooks } from "../codec/bytes/hooks.ts";
import { summarize } from "../codec/message.ts";
import { fillBlank } from "../codec/parts.ts";
import { malformed, Refusal } from "../codec/bytes/refusal.ts";
import { bytesOf } from "../codec/bytes/writer.ts";
import { assembleImmutable, CopyReader, CopyWriter } from "./copies.ts";

/** The most bytes in a job's arguments, its result or its error, before base64. */
const MAX_PAYLOAD = 16 * 2 ** 20;
const HEADER = /^sendable:(\d{1,9}):/;

const writing = (copies: CopyWriter): EncodeHooks => ({
  link(value) {
    if (!isExposed(value)) return copies.describe(value, this);
    throw new Refusal("a function cannot go to another machine. Send data that tells the task what to do");
  },
  errorClass: (constructor) => exposureOf(constructor)?.key,
  isTransferred: () => false,
  carry(value) {
    const isShared = types.isSharedArrayBuffer(value) || ArrayBuffer.isView(value);
    throw new Refusal(
      isShared
        ? "machines share no memory. Send a copy of the bytes, in an ordinary ArrayBuffer"
        : `${className(value)} objects cannot go to another machine. Send the data that it holds`,
    );
  },
  buffer: () => undefined,
  pool() {},
});

function absent(): never {
  throw malformed("it refers to an object of another process");
}

const reading = (copies: CopyReader): DecodeHooks => ({
  link: absent,
  carried: absent,
  errorClass(id) {
    const classes = exposedAs(String(id)).filter((found) => found.prototype instanceof Error);
    return classes.length === 1 ? classes[0] : undefined;
  },
  create: (kind, detail) => copies.create(kind, detail),
  fill: fillBlank,
  assemble(parts) {
    return assembleImmutable(parts, this);
  },
});

/** The hooks of an encoder that is not in use. They keep no message's objects alive. */
const IDLE = writing(new CopyWriter());
/** It is undefined while in use, since a getter may submit a job in the middle of another job's encoding. */
let spareEncoder: Encoder | undefined;

/** The text for `value`. `label` is the root of the path in a `DataCloneError`. */
export function toWire(value: unknown, label: string): string {
  const encoder = spareEncoder ?? new Encoder(IDLE);
  spareEncoder = undefined;
  encoder.hooks = writing(new CopyWriter());
  try {
    encoder.encode(value, label, MAX_PAYLOAD);
    return `sendable:${FORMAT_VERSION}:${encoder.bytes.toString("base64", 0, encoder.length)}`;
  } finally {
    encoder.hooks = IDLE;
    encoder.shrink();
    spareEncoder = encoder;
  }
}

/** The value of what `toWire` gave. `text` comes from outside, and may be anything. */
export function fromWire(text: unknown): unknown {
  const [header, version] = (typeof text === "string" && HEADER.exec(text)) || [];
  if (header === undefined) throw malformed("sendable did not write it");
  if (Number(version) !== FORMAT_VERSION) {
    const message = `Cannot read a message of format version ${version}: this copy of sendable reads version ` +
      `${FORMAT_VERSION}. Run the same release on clients and servers`;
    throw withCode("ERR_UNKNOWN_FORMAT", new Error(message));
  }
  const base64 = (text as string).slice(header.length);
  if (base64.length > Math.ceil(MAX_PAYLOAD / 3) * 4) throw malformed(`it is over the limit of ${MAX_PAYLOAD} bytes`);
  const bytes = Buffer.from(base64, "base64");
  const decoder = new Decoder(reading(new CopyReader()));
  try {
    return decoder.decode(bytesOf(bytes.buffer, bytes.byteOffset, bytes.length), 0, bytes.length);
  } catch (error) {
    // An error with no code comes from the engine, which has refused a regular expression, a length or the like.
    throw String((error as { code?: unknown }).code).startsWith("ERR_") ? error : malformed((error as Error).message);
  }
}

/** A job's `failedReason`: a line for people and dashboards, then a line that holds all of `thrown`. */
export function toFailedReason(thrown: unknown): string {
  let whole: string;
  try {
    whole = toWire(thrown, "error");
  } catch (failure) {
    whole = toWire(thrown = summarize(thrown, failure), "error");
  }
  return `${thrown instanceof Error ? `${thrown.name}: ${thrown.message}`.slice(0, 200) : "The task threw"}\n${whole}`;
}

/** What was thrown, or an error with BullMQ's own reason, as when a job has stalled too often. */
export function fromFailedReason(reason: string): unknown {
  const whole = reason.slice(reason.lastIndexOf("\n") + 1);
  return HEADER.test(whole) ? fromWire(whole) : withCode("ERR_JOB_FAILED", new Error(`The job failed: ${reason}`));
}
