/**
 * Recognising the keys of JSON text without making strings of them.
 *
 * A key path remembers its last key's **spelling**: its code units and the closing quote, if it has no
 * escapes. Text that begins with a spelling is that key. The parser tries the key that came next last time, then the
 * one that a hash of the text suggests, and only then cuts out a string and searches the tree.
 */

import { type KeyPath, onTreeDropped } from "../../objects/data/key_paths.ts";

const POOL_UNITS = 4096;
/** A longer key is not worth remembering. */
const LONGEST_SPELLING = 200;

let pool = new Uint16Array(0);
let poolUsed = 0;
/** Indexed by `placeOf`. */
const suggestions: (KeyPath | undefined)[] = new Array(2 ** 12).fill(undefined);

onTreeDropped(() => suggestions.fill(undefined));

/** Whether the text at `start` has the spelling of the last key of `path`. */
export function isSpelt(path: KeyPath, units: Uint16Array, start: number): boolean {
  const { spelling, spellingStart, spellingLength } = path;
  if (spelling === undefined) return false;
  // No spelling has a 0, so this stops at the end of the text.
  for (let index = 0; index < spellingLength; index++) {
    if (units[start + index] !== spelling[spellingStart + index]) return false;
  }
  return true;
}

/** A child of `parent` that may be the one for the key whose hash is `hash`. */
export function suggestedChild(parent: KeyPath, hash: number): KeyPath | undefined {
  const child = suggestions[placeOf(parent, hash)];
  return child?.parent === parent ? child : undefined;
}

function placeOf(parent: KeyPath, hash: number): number {
  return Math.imul(hash + parent.textLength, 0x9e3779b1) >>> 20;
}

/** Notes that the last key of `path`, whose hash is `hash`, is spelt by the `length` units from `start`. */
export function learnSpelling(path: KeyPath, hash: number, units: Uint16Array, start: number, length: number): void {
  if (length > LONGEST_SPELLING) return;
  suggestions[placeOf(path.parent!, hash)] = path;
  if (path.spelling !== undefined) return;
  if (poolUsed + length > pool.length) [pool, poolUsed] = [new Uint16Array(POOL_UNITS), 0];
  for (let index = 0; index < length; index++) pool[poolUsed + index] = units[start + index];
  path.spelling = pool;
  path.spellingStart = poolUsed;
  path.spellingLength = length;
  poolUsed += length;
}
