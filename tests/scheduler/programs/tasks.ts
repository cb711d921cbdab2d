import process from "node:process";
import { expose, parallel } from "../../../mod.ts";
import { countDown } from "../../helpers/latch.ts";

export function chatter(lines) {
  for (let line = 0; line < lines; line++) console.log(`line ${line}`, { line });
  console.error("to stderr");
  return "result";
}

export const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms, "waited"));
export const spinForever = () => {
  while (true);
};
export const programArguments = () => process.argv.slice(2);
export const preloaded = () => globalThis.preloaded;

export function leaveTimer(fired) {
  setTimeout(() => {
    console.log("timer fired");
    countDown(fired);
  }, 20);
}

export function leaveRejection() {
  Promise.reject(Object.assign(new TypeError("nobody caught this"), { code: "E_STRAY" }));
}

export function leaveThrow() {
  setTimeout(() => {
    throw new RangeError("thrown late");
  });
}

export function leaveSubtask() {
  parallel.run(wait, 200).then((result) => console.log(`subtask ${result}`));
}

export function* forever() {
  while (true) yield 1;
}

expose(import.meta, {
  ...{ chatter, wait, spinForever, programArguments, preloaded },
  ...{ leaveTimer, leaveRejection, leaveThrow, leaveSubtask, forever },
});
