/**
 * Making strings of a few Latin-1 bytes. Data repeats such strings, so the recent ones are kept, and found by their
 * bytes. That is quicker than making one, and the engine has already hashed it if the program uses it as a key.
 */

/** The most bytes that `shortText` takes. */
export const LONGEST_SHORT_TEXT = 16;

const ENTRY_BITS = 13;
/** At index `12 + n`, the mask of a word whose first `n` bytes belong to the text. */
const MASKS = /* @__PURE__ */ Int32Array.of(...Array(13).fill(0), 0xff, 0xffff, 0xffffff, ...Array(13).fill(-1));

/** For each entry, the four words of its text, filled up with zeros. */
const knownWords = /* @__PURE__ */ new Int32Array(4 << ENTRY_BITS);
const knownTexts: string[] = /* @__PURE__ */ new Array(1 << ENTRY_BITS).fill("");
/** The arguments of `fromCharCode`, which is the quickest way to a flat string. */
const codesOfLength: number[][] = [];

/** The string of the first `length` bytes of four little-endian words. The other bytes are arbitrary. */
export function shortText(length: number, a: number, b: number, c: number, d: number): string {
  a &= MASKS[length + 12];
  b &= MASKS[length + 8];
  c &= MASKS[length + 4];
  d &= MASKS[length];
  const hash = Math.imul(a, 0x9e3779b1) ^ Math.imul(b, 0x85ebca6b) ^ Math.imul(c, 0xc2b2ae35) ^
    Math.imul(d, 0x27d4eb2f);
  const entry = Math.imul(hash ^ hash >>> 15, 0x9e3779b1) >>> 32 - ENTRY_BITS;
  const at = entry * 4;
  if (knownWords[at] === a && knownWords[at + 1] === b && knownWords[at + 2] === c && knownWords[at + 3] === d) {
    if (knownTexts[entry].length === length) return knownTexts[entry];
  }
  // Until the text is made, the entry must match nothing but the empty string.
  knownTexts[entry] = "";
  knownWords[at] = a;
  knownWords[at + 1] = b;
  knownWords[at + 2] = c;
  knownWords[at + 3] = d;
  return knownTexts[entry] = makeText(at, length);
}

function makeText(at: number, length: number): string {
  const codes = codesOfLength[length] ??= new Array(length).fill(0);
  for (let index = 0; index < length; index++) codes[index] = knownWords[at + (index >> 2)] >> index * 8 & 255;
  return String.fromCharCode.apply(undefined, codes);
}
