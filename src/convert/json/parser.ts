/** Parses JSON straight into the shared heap: no ordinary object is made, and no handle but the result's. */

import { RAW_FALSE, RAW_NULL, RAW_TRUE, reference, TAG_OBJECT } from "../../heap/encoding.ts";
import { f64 } from "../../heap/memory.ts";
import { allocateData, emptyPath, type KeyPath, restKeyPaths, slotsForData } from "../../objects/data/key_paths.ts";
import { decode } from "../../objects/handles/slots.ts";
import { copyCodeUnits } from "../../platform/engine/code_units.ts";
import { allocateArray, firstSlot, slotsForArray } from "../../collections/array/store.ts";
import { MOST_LEVELS, MOST_VALUES, pastLimit } from "../limits.ts";
import { JsonScanner, PADDING } from "./scanner.ts";
import { LongOperation } from "../long_operation.ts";
import { allocateTable, MAP_NAME, putRaw, slotsForTable } from "../../collections/map/hash_table.ts";

/** Text up to this length is read from a buffer that is kept for the next call. */
const LONGEST_SHORT_TEXT = 2 ** 15 - 1;

let spare: Uint16Array | undefined;

/** The value of the JSON `text`. `bigInts` is an `ASON.BigIntMode`. */
export function parseJson(text: string, bigInts: number, makesMaps: boolean): unknown {
  const isShort = text.length <= LONGEST_SHORT_TEXT;
  const units = (isShort && spare) || new Uint16Array(Math.max(text.length, LONGEST_SHORT_TEXT) + PADDING);
  // A native destructor may run in the middle of this call, and make another.
  if (isShort) spare = undefined;
  copyCodeUnits(text, units);
  units[text.length] = 0;
  try {
    return LongOperation.run(true, undefined, (out) => {
      const scanner = new JsonScanner(text, units, bigInts, out);
      const end = readValue(scanner, units, out, makesMaps);
      if (end < text.length) throw scanner.unexpected(end, "the end of the text");
      return decode(out.raws[0]);
    });
  } finally {
    if (isShort) spare = units;
    restKeyPaths(text.length);
  }
}

function skipSpace(units: Uint16Array, at: number): number {
  for (let unit; (unit = units[at]) <= 32 && (unit === 32 || unit === 10 || unit === 13 || unit === 9);) at++;
  return at;
}

/**
 * Leaves the text's value on the stack, and returns the position after it and any space.
 *
 * The members of each open container wait on the stack, so that it can be allocated at its final size. The loop keeps
 * its own record of the containers, and so nesting takes none of the engine's stack.
 */
function readValue(scanner: JsonScanner, units: Uint16Array, out: LongOperation, makesMaps: boolean): number {
  // Of the innermost container: its keys so far, or `undefined` for an array; and where its members begin.
  let path: KeyPath | undefined;
  let base = 0;
  const outerPaths: (KeyPath | undefined)[] = [];
  const outerBases: number[] = [];
  const objectWord = makesMaps ? "MAP" : "Object";

  for (let at = skipSpace(units, 0);;) {
    if (path !== undefined) {
      if (units[at] !== 34 /* " */) throw scanner.unexpected(at, "a key in double quotes", `${objectWord} Prop`);
      if (makesMaps) at = scanner.readString(at);
      else {
        at = scanner.readKey(at, path);
        path = scanner.path;
      }
      at = skipSpace(units, at);
      if (units[at] !== 58 /* : */) throw scanner.unexpected(at, '":"', objectWord);
      at = skipSpace(units, at + 1);
    }

    const unit = units[at];
    if (unit === 34 /* " */) at = scanner.readString(at);
    else if (unit === 123 /* { */ || unit === 91 /* [ */) {
      if (outerBases.length === MOST_LEVELS) throw pastLimit("parse the text", MOST_LEVELS, "levels of nesting");
      outerPaths.push(path);
      outerBases.push(base);
      path = unit === 123 ? emptyPath : undefined;
      base = out.top;
      at = skipSpace(units, at + 1);
      // Each closing bracket's code is two above the opening one's.
      if (units[at] !== unit + 2) continue;
    } else if (unit === 116) at = scanner.readWord(at, "true", RAW_TRUE);
    else if (unit === 102) at = scanner.readWord(at, "false", RAW_FALSE);
    else if (unit === 110) at = scanner.readWord(at, "null", RAW_NULL);
    else at = scanner.readNumber(at);

    // A value has ended, and perhaps containers with it.
    for (;; at++) {
      at = skipSpace(units, at);
      if (outerBases.length === 0) return at;
      out.step();
      if (units[at] === 44 /* , */) break;
      if (units[at] !== (path === undefined ? 93 : 125)) {
        throw scanner.unexpected(at, path === undefined ? '"," or "]"' : '"," or "}"');
      }
      const cell = path === undefined
        ? makeArray(out, base)
        : makesMaps
        ? makeMap(out, base)
        : makeData(out, base, path);
      out.top = base;
      out.push(reference(cell, TAG_OBJECT));
      path = outerPaths.pop();
      base = outerBases.pop()!;
    }
    if (out.top > MOST_VALUES) throw pastLimit("parse the text", MOST_VALUES, "values in its open containers");
    at = skipSpace(units, at + 1);
  }
}

function makeData(out: LongOperation, base: number, path: KeyPath): number {
  out.reserveSlots(slotsForData(path));
  return allocateData(path, out.raws, base);
}

function makeArray(out: LongOperation, base: number): number {
  const length = out.top - base;
  out.reserveSlots(slotsForArray(length));
  const cell = allocateArray(length);
  const [slots, first, raws] = [f64, firstSlot(cell), out.raws];
  for (let index = 0; index < length; index++) slots[first + index] = raws[base + index];
  return cell;
}

function makeMap(out: LongOperation, base: number): number {
  const end = out.top;
  out.reserveSlots(slotsForTable((end - base) / 2));
  const cell = allocateTable(MAP_NAME, (end - base) / 2);
  out.push(reference(cell, TAG_OBJECT));
  for (let index = base; index < end; index += 2) {
    putRaw(cell, out.raws[index], out.raws[index + 1]);
    out.step();
  }
  return cell;
}
