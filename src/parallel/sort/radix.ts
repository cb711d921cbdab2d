/**
 * A stable sort of row numbers by keys of any length, with no comparator.
 *
 * A key is a list of 32-bit words that compare as signed integers. The rows are sorted by their first words, with a
 * least-significant-digit radix sort. Then each run of rows that are still tied is sorted by its next words, so most
 * rows never have their later words read.
 */

/**
 * Writes word `depth` of the key of each row from `order[from]` up to `order[to]`, at the same index in `words`.
 * Returns false if those keys have no such word.
 */
export type KeyReader = (depth: number, order: Int32Array, words: Int32Array, from: number, to: number) => boolean;

/** Up to this many rows, an insertion sort is faster. */
const SHORT_RUN = 32;
/** The counters of one digit must fit the processor's nearest cache, and must not outnumber the rows by much. */
const WIDE_DIGIT = 11;
const NARROW_DIGIT = 7;

/** Sorts `order` by the keys that `read` gives. Rows with equal keys keep their order. */
export function sortByKey(order: Int32Array, read: KeyReader): void {
  const words = new Int32Array(order.length);
  const spare = { order: new Int32Array(order.length), words: new Int32Array(order.length) };
  const counts = new Int32Array(2 ** WIDE_DIGIT);
  // Each three numbers are a range that is sorted by one word, and that has yet to be searched for ties.
  const pending: number[] = [];
  function sortRun(depth: number, from: number, to: number): void {
    if (!read(depth, order, words, from, to)) return;
    if (to - from <= SHORT_RUN) insertionSort(order, words, from, to);
    else radixSort({ order, words }, spare, counts, from, to);
    pending.push(depth, from, to);
  }
  sortRun(0, 0, order.length);
  while (pending.length > 0) {
    const to = pending.pop()!;
    let start = pending.pop()!;
    const depth = pending.pop()!;
    while (start < to - 1 && words[start] !== words[start + 1]) start++;
    if (start >= to - 1) continue;
    let end = start + 2;
    while (end < to && words[end] === words[start]) end++;
    if (end < to - 1) pending.push(depth, end, to);
    sortRun(depth + 1, start, end);
  }
}

function insertionSort(order: Int32Array, words: Int32Array, from: number, to: number): void {
  for (let next = from + 1; next < to; next++) {
    const word = words[next];
    const row = order[next];
    let at = next;
    for (; at > from && words[at - 1] > word; at--) {
      words[at] = words[at - 1];
      order[at] = order[at - 1];
    }
    words[at] = word;
    order[at] = row;
  }
}

interface Rows {
  readonly order: Int32Array;
  readonly words: Int32Array;
}

function radixSort(rows: Rows, spare: Rows, counts: Int32Array, from: number, to: number): void {
  const { words } = rows;
  let lowest = words[from];
  let highest = lowest;
  let isSorted = true;
  for (let at = from + 1; at < to; at++) {
    const word = words[at];
    if (word >= highest) highest = word;
    else {
      isSorted = false;
      if (word < lowest) lowest = word;
    }
  }
  if (isSorted) return;
  // Only the bits in which the words differ need sorting, and the passes share them evenly.
  const bits = 32 - Math.clz32(highest - lowest);
  const passes = Math.ceil(bits / (to - from > 2 ** WIDE_DIGIT ? WIDE_DIGIT : NARROW_DIGIT));
  const width = Math.ceil(bits / passes);
  for (let pass = 0; pass < passes; pass++) {
    const digit = { lowest, shift: pass * width, mask: (1 << width) - 1 };
    if (pass % 2 === 0) distribute(rows, spare, counts, digit, from, to);
    else distribute(spare, rows, counts, digit, from, to);
  }
  if (passes % 2 === 0) return;
  rows.order.set(spare.order.subarray(from, to), from);
  rows.words.set(spare.words.subarray(from, to), from);
}

/** Which bits of a word one pass sorts by, once `lowest` has been taken from it. */
interface Digit {
  readonly lowest: number;
  readonly shift: number;
  readonly mask: number;
}

function distribute(source: Rows, target: Rows, counts: Int32Array, digit: Digit, from: number, to: number): void {
  const { lowest, shift, mask } = digit;
  const { order, words } = source;
  const { order: newOrder, words: newWords } = target;
  for (let value = 0; value <= mask; value++) counts[value] = 0;
  for (let at = from; at < to; at++) counts[(words[at] - lowest) >>> shift & mask]++;
  for (let value = 0, start = from; value <= mask; value++) {
    const count = counts[value];
    counts[value] = start;
    start += count;
  }
  for (let at = from; at < to; at++) {
    const word = words[at];
    const place = counts[(word - lowest) >>> shift & mask]++;
    newWords[place] = word;
    newOrder[place] = order[at];
  }
}
