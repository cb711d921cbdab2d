/**
 * The parts of ArkTS's `util` that need no device: text and Base64 encodings, and UUIDs.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { BusinessError, describeValue } from "../../platform/errors.ts";

/** A random version 4 UUID, in lower case. */
export function generateRandomUUID(_entropyCache?: boolean): string {
  return crypto.randomUUID();
}

/** The options of a `TextDecoder`. */
export interface TextDecoderOptions {
  /** Throw 401 for malformed input, instead of giving U+FFFD. */
  fatal?: boolean;
  /** Has `decodeToString` drop a byte-order mark, and the older methods keep it. */
  ignoreBOM?: boolean;
}

/** The options of one call of a `TextDecoder`. */
export interface DecodeToStringOptions {
  /** More input follows, so an unfinished character is kept for the next call. */
  stream?: boolean;
}

/** The older name of `DecodeToStringOptions`. */
export type DecodeWithStreamOptions = DecodeToStringOptions;

/** Turns bytes into text, in any encoding that the runtime's own `TextDecoder` has. */
export class TextDecoder {
  /** The encoding, as it was given. */
  readonly encoding: string;
  /** See `TextDecoderOptions`. */
  readonly fatal: boolean;
  /** See `TextDecoderOptions`. */
  readonly ignoreBOM: boolean;
  readonly #decoder: InstanceType<typeof globalThis.TextDecoder>;
  #isInStream = false;

  /** Makes a decoder. The default is UTF-8. */
  constructor(encoding?: string, options?: TextDecoderOptions) {
    this.encoding = checkText(encoding ?? "") || "utf-8";
    this.fatal = !!options?.fatal;
    this.ignoreBOM = !!options?.ignoreBOM;
    try {
      this.#decoder = new globalThis.TextDecoder(this.encoding as "utf-8", { fatal: this.fatal, ignoreBOM: true });
    } catch {
      throw badParameter(encoding, "an encoding that this runtime can decode, such as utf-8");
    }
  }

  /** The same as the constructor. */
  static create(encoding?: string, options?: TextDecoderOptions): TextDecoder {
    return new TextDecoder(encoding, options);
  }

  /** Decodes `input`. */
  decodeToString(input: Uint8Array, options?: DecodeToStringOptions): string {
    return this.#decode(input, options, this.ignoreBOM);
  }

  /** The older form of `decodeToString`. */
  decodeWithStream(input: Uint8Array, options?: DecodeWithStreamOptions): string {
    return this.#decode(new Uint8Array(input), options, !this.ignoreBOM);
  }

  /** The oldest form of `decodeToString`. */
  decode(input: Uint8Array, options?: DecodeToStringOptions): string {
    return this.#decode(input, options, !this.ignoreBOM);
  }

  #decode(
    input: Uint8Array = new Uint8Array(),
    options: DecodeToStringOptions | undefined,
    dropsMark: boolean,
  ): string {
    const stream = !!options?.stream;
    checkBytes(input);
    let text: string;
    try {
      text = this.#decoder.decode(input, { stream });
    } catch (cause) {
      throw Object.assign(badParameter(input, `bytes that are valid ${this.encoding}`), { cause });
    }
    const isStart = !this.#isInStream;
    this.#isInStream = stream && (this.#isInStream || text !== "");
    return isStart && dropsMark && text.startsWith("\uFEFF") ? text.slice(1) : text;
  }
}

/** How far `encodeIntoUint8Array` got. */
export interface EncodeIntoUint8ArrayInfo {
  /** The number of UTF-16 code units that it read. */
  read: number;
  /** The number of bytes that it wrote. */
  written: number;
}

/** Turns text into bytes, as UTF-8, UTF-16LE or UTF-16BE. The runtimes have no encoder for any other encoding. */
export class TextEncoder {
  /** The encoding, as it was given. */
  readonly encoding: string;
  readonly #encoder = new globalThis.TextEncoder();

  /** Makes an encoder. The default is UTF-8. */
  constructor(encoding?: string) {
    this.encoding = checkText(encoding ?? "utf-8");
    if (!/^utf-(8|16le|16be)$/i.test(this.encoding)) throw badParameter(encoding, "utf-8, utf-16le or utf-16be");
  }

  /** The same as the constructor. */
  static create(encoding?: string): TextEncoder {
    return new TextEncoder(encoding);
  }

  /** Encodes `input` into a new array. */
  encodeInto(input?: string): Uint8Array;
  /** The older form of `encodeIntoUint8Array`. */
  encodeInto(input: string, dest: Uint8Array): EncodeIntoUint8ArrayInfo;
  encodeInto(input?: string, dest?: Uint8Array): Uint8Array | EncodeIntoUint8ArrayInfo {
    return dest === undefined ? this.encode(input) : this.encodeIntoUint8Array(input!, dest);
  }

  /** The older form of `encodeInto`. */
  encode(input?: string): Uint8Array {
    const text = checkText(input ?? "");
    if (this.encoding.endsWith("8")) return this.#encoder.encode(text);
    const bytes = Buffer.from(text, "utf16le");
    return new Uint8Array(/be$/i.test(this.encoding) ? bytes.swap16() : bytes);
  }

  /** Encodes as many whole characters of `input` as fit into `dest`. */
  encodeIntoUint8Array(input: string, dest: Uint8Array): EncodeIntoUint8ArrayInfo {
    if (this.encoding.endsWith("8")) return this.#encoder.encodeInto(checkText(input), checkBytes(dest));
    let read = Math.min(checkText(input).length, checkBytes(dest).length >> 1);
    if (input.codePointAt(read - 1)! > 0xFFFF) read--;
    dest.set(this.encode(input.slice(0, read)));
    return { read, written: 2 * read };
  }
}

/** The forms of Base64. The URL-safe ones have no padding, and the MIME ones put CRLF after each 76 characters. */
export const Type = { BASIC: 0, MIME: 1, BASIC_URL_SAFE: 2, MIME_URL_SAFE: 3 } as const;
/** One of the `Type` constants. */
export type Type = typeof Type[keyof typeof Type];

/** Encodes and decodes Base64. */
export class Base64Helper {
  /** The Base64 of `src`, as ASCII bytes with no line breaks. */
  encodeSync(src: Uint8Array, options: Type = Type.BASIC): Uint8Array {
    return new Uint8Array(Buffer.from(toBase64(src, options), "latin1"));
  }

  /** The Base64 of `src`. */
  encodeToStringSync(src: Uint8Array, options: Type = Type.BASIC): string {
    const text = toBase64(src, options);
    return options === Type.MIME || options === Type.MIME_URL_SAFE ? text.replace(/.{1,76}/g, "$&\r\n") : text;
  }

  /** The bytes that `src` stands for. Line breaks are skipped, and any other stray character is refused. */
  decodeSync(src: Uint8Array | string, options: Type = Type.BASIC): Uint8Array {
    const text = (typeof src === "string" ? src : Buffer.from(checkBytes(src)).toString("latin1")).replace(
      /[\r\n]/g,
      "",
    );
    const encoding = encodingOf(options);
    const digits = text.replace(/==?$/, "");
    if ((encoding === "base64" ? /[^A-Za-z\d+/]/ : /[^\w-]/).test(digits) || digits.length % 4 === 1) {
      throw badParameter(text, `${encoding} text. The other alphabet needs another util.Type`);
    }
    return new Uint8Array(Buffer.from(digits, encoding));
  }

  /** As `encodeSync`. */
  encode(src: Uint8Array, options?: Type): Promise<Uint8Array> {
    return Promise.resolve(this.encodeSync(src, options));
  }

  /** As `encodeToStringSync`. */
  encodeToString(src: Uint8Array, options?: Type): Promise<string> {
    return Promise.resolve(this.encodeToStringSync(src, options));
  }

  /** As `decodeSync`, but malformed text is a rejection. */
  decode(src: Uint8Array | string, options?: Type): Promise<Uint8Array> {
    return new Promise((resolve) => resolve(this.decodeSync(src, options)));
  }
}

function toBase64(bytes: Uint8Array, type: Type): string {
  return Buffer.from(checkBytes(bytes)).toString(encodingOf(type));
}

function encodingOf(type: Type): "base64" | "base64url" {
  if (!Object.values(Type).includes(type)) throw badParameter(type, "one of util.Type");
  return type >= Type.BASIC_URL_SAFE ? "base64url" : "base64";
}

function checkText(value: unknown): string {
  if (typeof value === "string") return value;
  throw badParameter(value, "a string");
}

function checkBytes(value: unknown): Uint8Array {
  if (types.isUint8Array(value)) return value;
  throw badParameter(value, "a Uint8Array");
}

function badParameter(value: unknown, wanted: string): Error {
  return new BusinessError(401, `Parameter error. Cannot use ${describeValue(value)}: pass ${wanted}`);
}
