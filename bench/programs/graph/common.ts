// Builds a random web of pages, ranks them with PageRank, and searches it breadth first from a few of them.
import { scaled, seededRandom } from "../support.ts";

export const PAGES = scaled(130_000), LINKS_PER_PAGE = 8, ROUNDS = 30;
export const STARTS = [0, 1, 2, 3, 4, 5, 6, 7];

/** What the object variants need of an ordinary or a shared array. */
export interface List<T> extends Iterable<T> {
  readonly length: number;
  at(index: number): T | undefined;
  push(item: T): unknown;
}

export interface Page {
  id: number;
  rank: number;
  nextRank: number;
  links: List<Page>;
  backlinks: List<Page>;
}

/** Calls `link` for every link, page by page. Early pages are the popular ones. */
export function forEachLink(link: (from: number, to: number) => void): void {
  const random = seededRandom(2);
  for (let from = 0; from < PAGES; from++) {
    for (let i = 0; i < LINKS_PER_PAGE; i++) link(from, Math.floor(random() * random() * PAGES));
  }
}

export function buildPages(pages: List<Page>, makePage: (id: number) => Page): void {
  for (let id = 0; id < PAGES; id++) pages.push(makePage(id));
  forEachLink((from, to) => {
    const source = pages.at(from)!, target = pages.at(to)!;
    source.links.push(target);
    target.backlinks.push(source);
  });
}

export function rankPages(from: number, to: number, pages: List<Page>): void {
  for (let i = from; i < to; i++) {
    const page = pages.at(i)!;
    let incoming = 0;
    for (const source of page.backlinks) incoming += source.rank / source.links.length;
    page.nextRank = 0.15 + 0.85 * incoming;
  }
}

/** The sum of the distances from one page to all that it leads to. */
export function totalDistance(start: number, pages: List<Page>): number {
  const distances = new Int32Array(pages.length).fill(-1);
  distances[start] = 0;
  const queue = [pages.at(start)!];
  let total = 0;
  for (const page of queue) {
    const distance = distances[page.id] + 1;
    for (const target of page.links) {
      if (distances[target.id] >= 0) continue;
      total += distances[target.id] = distance;
      queue.push(target);
    }
  }
  return total;
}

export function summarize(rankOf: (id: number) => number, distances: number[]): string {
  return [...STARTS.map((id) => rankOf(id).toFixed(6)), ...distances].join(" ");
}
