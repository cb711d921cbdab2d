/** Nodes that this thread reuses, so that a wait makes no garbage and works on a full heap. */

import { inOperation } from "../../heap/operation.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { allocateNode, clearNode } from "./nodes.ts";

/** A node, and the pin that keeps it and its value while it is in no list. */
export interface Ticket {
  readonly node: number;
  readonly pin: number;
}

const MOST_SPARES = 64;
/** So many are made even if the heap is full, since waiting or receiving may be what frees it. */
const ALLOWANCE = 8;

/** The next ticket to be used is the last. */
export const spareTickets: Ticket[] = [];
let made = 0;

/** Makes sure that there is a spare ticket. Outside operations. */
export function ensureSpareTicket(owner: object): void {
  if (spareTickets.length > 0) return;
  if (made < ALLOWANCE) inOperation(makeTicket, owner);
  else allocating(0, makeTicket, owner);
}

function makeTicket(): void {
  const node = allocateNode();
  spareTickets.push({ node, pin: pin(node) });
  made++;
}

/** Returns a ticket, for `returnTicket`. Outside operations. */
export function borrowTicket(owner: object): Ticket {
  ensureSpareTicket(owner);
  return spareTickets.pop()!;
}

/**
 * Takes back a ticket whose node is in no list. A caller that finds the stack too full for this adds the ticket to
 * `spareTickets` itself, where it keeps its value alive until its next use.
 */
export function returnTicket(ticket: Ticket): void {
  clearNode(ticket.node);
  if (spareTickets.length < MOST_SPARES) spareTickets.push(ticket);
  else unpin(ticket.pin);
}
