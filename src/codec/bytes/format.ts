/**
 * The byte format of values that are copied between threads or machines.
 *
 * A message is one value, followed by the bodies that were deferred (below). A value is a tag byte and what the tag
 * calls for. Numbers are little-endian; `u32` is a length or an index; `text` is a value that must be a string.
 * A `block` is a u32 length, a byte that counts the padding after it, and then the data, at a multiple of 8.
 *
 * **Identity.** Every object but a LINK gets the next number, from 0, when its tag is written. SEEN repeats one, which
 * keeps cycles and shared references.
 *
 * **Depth.** A container is a head, enough to create it empty, and a body. The body of a container that lies inside
 * `RECURSION_DEPTH` others is deferred until the end of the message, first in first out, where counting starts again.
 * Both sides count alike, so nothing marks this, and neither side's stack grows with the data.
 *
 * The comment on each tag below says what it stands for, and what follows it.
 *
 * `sendable/bullmq` stores these bytes. A change of meaning here needs a new `FORMAT_VERSION`.
 *
 * @module
 */

/** This is written in front of bytes that outlive the process. */
export const FORMAT_VERSION = 1;

export const UNDEFINED = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
/** Four bytes, signed. */
export const INT32 = 4;
/** Eight bytes. */
export const DOUBLE = 5;
/** u32 length, then a byte for each character. */
export const LATIN1 = 6;
/** u32 length, then two bytes for each code unit, so lone surrogates survive. */
export const UTF16 = 7;
/** text: hexadecimal digits, after "-" if negative. */
export const BIGINT = 8;
/** u32: the number of an earlier object. */
export const SEEN = 9;
/** u32: an index among the references that travel beside the bytes (Sendables, exposed functions). */
export const LINK = 10;
/** u32: an index among the objects that the runtime must carry (shared buffers, ports, host objects). */
export const CARRIED = 11;
/** A plain object that defines the next key list: u32 hash, u32 size, a text for each key; then its values. */
export const NEW_KEY_LIST = 12;
/** A plain object: one byte that numbers an earlier key list, then a value for each of its keys. */
export const KNOWN_KEY_LIST = 13;
/** A plain object. Body: pairs of text and value, then END. */
export const DICTIONARY = 14;
/** Body: u32 length; the elements up to the first hole, then END if there is one; other keys as in DICTIONARY. */
export const ARRAY = 15;
/** An array that the library made, such as the arguments of a call: u32 length, then the elements. Only at the root. */
export const LIST = 16;
/** Body: keys and values in turn, then END. */
export const MAP = 17;
/** Body: the members, then END. */
export const SET = 18;
/** Eight bytes. */
export const DATE = 19;
/** text source, text flags. */
export const REGEXP = 20;
/** The primitive inside a wrapper object. */
export const WRAPPER = 21;
/** A block. */
export const BUFFER = 22;
/** A double, the maximum length; then as BUFFER. */
export const RESIZABLE_BUFFER = 23;
/** A byte for the kind, the buffer as a value, a double offset, a double length (-1 if it tracks the buffer's). */
export const VIEW = 24;
/** A Node `Buffer` cut from the runtime's pool: a block of its own bytes only. */
export const POOLED_BUFFER = 25;
/** An error, whose head and body are described in `errors.ts`. */
export const ERROR = 26;
/** A Sendable by copy: text kind, a detail that is no container. Body: its contents, then END. */
export const COPY = 27;
export const END = 28;
/**
 * An immutable by copy, which the reader can make only from all its parts: those values, then END. The bodies of the
 * containers among them are all deferred, so a Sendable among them may refer back to the immutable.
 */
export const WHOLE = 29;
// The tags from 0x30 to 0x3f are those of `immutable/encode.ts`.
/** The tag is this plus a length below `SHORT_LENGTH`. A byte follows for each character. */
export const SHORT_LATIN1 = 0x40;
export const SHORT_LENGTH = 0x40;
/** The tag is this plus an integer from 0 to 127, and nothing follows. */
export const SMALL_INT = 0x80;

/** How many containers either side enters by recursion. */
export const RECURSION_DEPTH = 48;
/** How many WHOLEs may lie inside each other. */
export const MAX_WHOLES = 200;
/** The most key lists in one message. Objects with further ones are written as dictionaries. */
export const MAX_KEY_LISTS = 256;
/** The most keys in one key list. */
export const MAX_LISTED_KEYS = 64;

/** The most bytes in one message. Sendables and buffers that are moved by a port do not count. */
export const MAX_BYTES = 2 ** 30;
/** The most copied objects in one message: V8's `Set` holds no more than 2 ** 24. */
export const MAX_OBJECTS = 16_000_000;
/** The deepest nesting. It ends a chain that getters make up as they are read. */
export const MAX_DEPTH = 1_000_000;
