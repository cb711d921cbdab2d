/** Checking what `taskpool` is given, and copying a call's arguments. */

import { isSendable } from "../../objects/handles/values.ts";
import * as L from "../../scheduler/layout.ts";
import { freeRecord, takeRecord } from "../../scheduler/records.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import { type MessageOptions, readMessage, writeMessage } from "../../codec/message.ts";
import { badArgument, sendingError, taskError } from "./errors.ts";
import type { Call } from "./task_state.ts";

/** Returns `value` as a priority. The details are ArkTS's, for a wrong type and for a wrong number. */
export function checkPriority(value: unknown, typeDetail: string, valueDetail: string): number {
  if (typeof value === "number" && value > L.HIGH - 1 && value < L.IDLE + 1) return value | 0;
  const detail = typeof value === "number" ? valueDetail : typeDetail;
  throw badArgument(detail, "the priority", value, "HIGH, MEDIUM, LOW or IDLE, from taskpool.Priority");
}

/** Returns `value` as a delay or a period, in whole milliseconds. `of` names the function, as ArkTS's text does. */
export function checkTime(value: unknown, name: string, of: string, valueDetail: string): number {
  const typeDetail = `the type of ${of} first param must be number.`;
  if (typeof value !== "number") throw badArgument(typeDetail, name, value, "a number of milliseconds");
  const time = Math.trunc(value) || 0;
  if (time < 0) throw taskError(10200028, valueDetail, `${name} is ${value}: pass 0 or more`);
  return time;
}

/** A rejected promise if the queue has reached `maxQueue`. That is no fault of the call's, so it is not thrown. */
export function refuseIfQueueIsFull(): Promise<never> | undefined {
  try {
    defaultPool.checkQueue();
  } catch (error) {
    return Promise.reject(error);
  }
}

/** The arguments of `call`, which the program may have replaced. */
export function argumentsOf(call: Call): unknown[] {
  const values = call.arguments ?? [];
  if (Array.isArray(values)) return values;
  throw badArgument("the type of task's arguments must be array.", "task.arguments", values, "an array");
}

/** `values` as another thread would get them, or the error of sending them. */
export function snapshot(values: unknown[], options: MessageOptions): unknown[] {
  if (values.every(isSendable)) return values;
  defaultPool.open();
  const record = takeRecord();
  try {
    return readMessage(record + L.VALUES, writeMessage(record + L.VALUES, values, options)?.values) as unknown[];
  } catch (error) {
    throw sendingError(error);
  } finally {
    freeRecord(record);
  }
}
