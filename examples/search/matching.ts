// The search itself, which is the same for shared documents and for plain ones.
import { Buffer } from "node:buffer";

/** Text in canonical form, or a pattern with the flags "g" and "m". */
export type Query = string | RegExp;

export interface Hit {
  path: string;
  line: number;
  excerpt: string;
}

/** How many lines match, and the first few of them, in the order of their paths. */
export interface Answer {
  count: number;
  hits: Hit[];
}

/** How much of a line to show on each side of a match, in bytes, and the most characters to show of the match. */
const CONTEXT = 60;
const LONGEST_MATCH = 300;

export function noAnswers(queries: Query[]): Answer[] {
  return queries.map(() => ({ count: 0, hits: [] }));
}

/** Adds one document's lines to the answers. Documents may come in any order. */
export function searchDocument(
  answers: Answer[],
  { path, text }: { path: string; text: string },
  queries: Query[],
  limit: number,
): Answer[] {
  queries.forEach((query, index) => {
    const { hits } = answers[index];
    const couldBeShown = hits.length < limit || path < hits.at(-1)!.path;
    addAnswer(answers[index], searchText(path, text, query, couldBeShown ? limit : 0), limit);
  });
  return answers;
}

/** Adds to `answer` what was found in other documents. */
export function addAnswer(answer: Answer, { count, hits }: Answer, limit: number): Answer {
  answer.count += count;
  if (hits.length === 0) return answer;
  const isInOrder = (answer.hits.at(-1)?.path ?? "") < hits[0].path;
  for (const hit of hits) answer.hits.push(hit);
  if (!isInOrder) answer.hits.sort((a, b) => a.path < b.path ? -1 : a.path > b.path ? 1 : 0);
  answer.hits.splice(limit);
  return answer;
}

/** Searches the whole text at once, which is several times faster than cutting it into lines. */
function searchText(path: string, text: string, query: Query, limit: number): Answer {
  const answer: Answer = { count: 0, hits: [] };
  let line = 1, counted = 0;
  for (let from = 0, match; from < text.length && (match = find(text, query, from));) {
    const newline = text.indexOf("\n", match.start);
    const lineEnd = newline < 0 ? text.length : newline;
    // A pattern such as \s+ may run on into the next line, so then it is tried on this line alone.
    if (match.end > lineEnd) match = find(text.slice(0, lineEnd), query, match.start);
    const isPastLastLine = match?.start === text.length && text.endsWith("\n");
    if (match && !isPastLastLine && answer.count++ < limit) {
      line += countNewlines(text, counted, counted = match.start);
      answer.hits.push({ path, line, excerpt: excerpt(text, match.start, match.end, lineEnd) });
    }
    from = lineEnd + 1;
  }
  return answer;
}

function find(text: string, query: Query, from: number): { start: number; end: number } | undefined {
  if (typeof query === "string") {
    const start = text.indexOf(query, from);
    return start < 0 ? undefined : { start, end: start + query.length };
  }
  query.lastIndex = from;
  const match = query.exec(text);
  return match === null ? undefined : { start: match.index, end: query.lastIndex };
}

function countNewlines(text: string, from: number, to: number): number {
  let count = 0;
  for (let at = text.indexOf("\n", from); at >= 0 && at < to; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** The match with some of its line around it, safe to print on a terminal. */
function excerpt(text: string, start: number, end: number, lineEnd: number): string {
  end = Math.min(end, start + LONGEST_MATCH);
  const before = Buffer.from(text.slice(Math.max(start - CONTEXT, 0), start).split("\n").at(-1)!).subarray(-CONTEXT);
  const after = Buffer.from(text.slice(end, Math.min(lineEnd, end + CONTEXT))).subarray(0, CONTEXT);
  return `${before}${text.slice(start, end)}${after}`.replace(/^\ufffd+|\ufffd+$/g, "").replace(/\p{Cc}/gu, " ").trim();
}
