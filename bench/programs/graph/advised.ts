// Pages and links are rows of Tables. With the links sorted by one end, each page's are a range of rows.
import { collections, expose, parallel } from "sendable";
import { forEachLink, LINKS_PER_PAGE, PAGES, ROUNDS, STARTS, summarize } from "./common.ts";

const linkColumns = { from: "uint32", to: "uint32" } as const;
const pageColumns = { rank: "float64", nextRank: "float64", linksEnd: "uint32", backlinksEnd: "uint32" } as const;
type Links = collections.Table<typeof linkColumns>;
type Pages = collections.Table<typeof pageColumns>;

function rankPages(from: number, to: number, pages: Pages, backlinks: Links): void {
  const ranks = pages.column("rank"), nextRanks = pages.column("nextRank"), sources = backlinks.column("from");
  const linksEnd = pages.column("linksEnd"), backlinksEnd = pages.column("backlinksEnd");
  for (let page = from; page < to; page++) {
    let incoming = 0;
    for (let row = startOf(backlinksEnd, page); row < backlinksEnd[page]; row++) {
      const source = sources[row];
      incoming += ranks[source] / (linksEnd[source] - startOf(linksEnd, source));
    }
    nextRanks[page] = 0.15 + 0.85 * incoming;
  }
}

function totalDistance(start: number, pages: Pages, links: Links): number {
  const linksEnd = pages.column("linksEnd"), targets = links.column("to");
  const distances = new Int32Array(pages.length).fill(-1);
  distances[start] = 0;
  const queue = [start];
  let total = 0;
  for (const page of queue) {
    for (let row = startOf(linksEnd, page); row < linksEnd[page]; row++) {
      if (distances[targets[row]] >= 0) continue;
      total += distances[targets[row]] = distances[page] + 1;
      queue.push(targets[row]);
    }
  }
  return total;
}

function startOf(ends: collections.Uint32Array, page: number): number {
  return page === 0 ? 0 : ends[page - 1];
}

/** Finds where each page's range ends in a sorted column of pages. */
function findEnds(sorted: collections.Uint32Array, ends: collections.Uint32Array): void {
  for (let page = 0, row = 0; page < ends.length; page++) {
    while (row < sorted.length && sorted[row] === page) row++;
    ends[page] = row;
  }
}

expose(import.meta, { rankPages, totalDistance });

export async function main(): Promise<string> {
  const links = new collections.Table(linkColumns, PAGES * LINKS_PER_PAGE);
  let row = 0;
  forEachLink((from, to) => links.set(row++, { from, to }));
  const backlinks = links.slice();
  await parallel.sort(backlinks, ["to"]);

  const pages = new collections.Table(pageColumns, PAGES);
  findEnds(links.column("from"), pages.column("linksEnd"));
  findEnds(backlinks.column("to"), pages.column("backlinksEnd"));
  const ranks = pages.column("rank").fill(1);
  for (let round = 0; round < ROUNDS; round++) {
    await parallel.forRange(rankPages, 0, PAGES, pages, backlinks);
    ranks.set(pages.column("nextRank"));
  }
  return summarize((id) => ranks[id], await parallel.map(totalDistance, STARTS, pages, links));
}
