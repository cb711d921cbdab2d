/**
 * Looking inside a running program.
 *
 * @module
 */

export { startTrace, type Trace, type TraceOptions } from "./src/inspect/trace.ts";
export { type ClassCensus, type HeapCensus, heapCensus, type ThreadCensus } from "./src/inspect/census.ts";
