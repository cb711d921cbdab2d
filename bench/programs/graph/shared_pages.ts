// The program on shared objects, for either kind of class.
import { collections, expose, field, parallel } from "sendable";
import { buildPages, type Page, PAGES, rankPages, ROUNDS, STARTS, summarize, totalDistance } from "./common.ts";

const makeList = () => new collections.Array<Page>();
export const pageFields = { id: 0, rank: 1, nextRank: 0, links: field(makeList), backlinks: field(makeList) };

expose(import.meta, { rankPages, totalDistance });

export async function analyze(makePage: (id: number) => Page): Promise<string> {
  const pages = makeList();
  buildPages(pages, makePage);
  for (let round = 0; round < ROUNDS; round++) {
    await parallel.forRange(rankPages, 0, PAGES, pages);
    for (const page of pages) page.rank = page.nextRank;
  }
  return summarize((id) => pages.at(id)!.rank, await parallel.map(totalDistance, STARTS, pages));
}
