/**
 * The **call buffer** is a small buffer of this thread's that both JavaScript and the C header read and write. Pointers
 * travel through it as raw words and are never JavaScript values, so no program can forge one.
 *
 * Its layout is `sendable_call_buffer` in `include/sendable/bridge.h`. Whoever calls the other side writes its
 * arguments last, and the callee reads them first, since any allocation may run a destructor, which uses the call
 * buffer too.
 */

/** Raise it with any change to the call buffer, to the bridge's calls or to a native object's slots. */
export const BRIDGE_VERSION = 1;

// Words.
/** The `napi_status` of the bridge call that has just returned. */
export const STATUS = 0;
/** For a call into the addon: the index of its callback, the cell of `this`, and whether it is a constructor. */
export const CALLBACK = 1;
export const RECEIVER = 2;
export const CONSTRUCTING = 3;
/** A wrap: two words each for the native object, its destructor and the hint, and four for the type tag. */
export const WRAP = 4;
export const WRAP_WORDS = 10;
export const TAG = 10;
export const TAG_WORDS = 4;
/** Whether the call gave a type tag. */
export const HAS_TAG = 14;

/** The slot of a size, a length or a reference's number. */
export const AMOUNT = 8;

const buffer = new ArrayBuffer(128);
export const words: Int32Array = new Int32Array(buffer);
export const amounts: Float64Array = new Float64Array(buffer);

/** What a bridge call returns in order to fail with a `napi_status`. */
export class Refusal {
  readonly status: number;

  constructor(status: number) {
    this.status = status;
  }
}

export const INVALID_ARG: Refusal = new Refusal(1);
export const OBJECT_EXPECTED: Refusal = new Refusal(2);
export const NAME_EXPECTED: Refusal = new Refusal(4);
export const ARRAY_EXPECTED: Refusal = new Refusal(8);
export const ARRAYBUFFER_EXPECTED: Refusal = new Refusal(19);
