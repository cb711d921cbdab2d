/** Getting the engine's one copy of a string. */

/** Longer strings are seldom compared with constants, and cost more to hash. */
const LONGEST_INTERNED = 64;

/**
 * Returns `text`, and if it is short, the very string that the same text in a program's source is. Comparing two such
 * strings compares only their addresses. The engines keep the names of properties that way.
 */
export function intern(text: string): string {
  if (text.length > LONGEST_INTERNED) return text;
  const holder = Object.create(null);
  holder[text] = 0;
  return Object.keys(holder)[0];
}
