import { buildPages, type Page, PAGES, rankPages, ROUNDS, STARTS, summarize, totalDistance } from "./common.ts";

export function main(): string {
  const pages: Page[] = [];
  buildPages(pages, (id) => ({ id, rank: 1, nextRank: 0, links: [], backlinks: [] }));
  for (let round = 0; round < ROUNDS; round++) {
    rankPages(0, PAGES, pages);
    for (const page of pages) page.rank = page.nextRank;
  }
  return summarize((id) => pages[id].rank, STARTS.map((start) => totalDistance(start, pages)));
}
