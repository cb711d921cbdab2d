// The printer moves tokens to their source lines. That must never change what they mean.
import { test } from "node:test";
import { parse } from "acorn";
import fc from "fast-check";
import { compile } from "../../src/compiler/compile.ts";
import { strip } from "../../src/compiler/parse/strip.ts";
import { assertEquals } from "../assert.ts";

/** The tree of the function `subject`, without its places. */
function treeOf(code: string): string {
  const { body } = parse(code, { ecmaVersion: "latest", sourceType: "module" });
  const subject = body.find((node) => node.id?.name === "subject");
  return JSON.stringify(subject, (key, value) => key === "start" || key === "end" ? undefined : value);
}

// `~` is a place where a line break is allowed in the source.
const statements = [
  "return (~ a ~+~ b ~)",
  "return (~ a ~)~.~b~(~)",
  "throw (~ new ~ Error(~ a ~) ~)",
  "yield (~ a ~)",
  "yield* (~ a ~)",
  "await (~ a ~)",
  "(~ a ~)++",
  "a ~-~ -~ b ~-~ --~ c",
  "a = (~ b ~:~ number ~) =>~ (~ { b } ~)",
  "a = async <~T~>(~ b ~) =>~ b",
  "a = `x${~ b ~}${~ `\n${~c~}` ~}\n` ~+~ String.raw~`\\u${~a~}`",
  "a = (~ b as~ number ~) ~/~ 2 ~/~ (~ /=\\//g ~).lastIndex // end\n",
  "outer: for (~const x of~ a~) {~ continue outer; ~}",
  "a = class {~ static ~ x ~=~ 1;~ async *~m(~) {} ~ get ~ y() {} ~ async = 2 ~}",
  "a = (~ 1 ~).toString(~) ~+~ typeof ~ b ~+~ (~ a ~?.~ b ~)~.c",
  "a = {~ /* note */ b ~:~ 1, // more\n c ~}",
];

test("a function means the same wherever its lines are broken", () => {
  const breaks = fc.infiniteStream(fc.constantFrom("", " ", "\n", "\n\n  "));
  fc.assert(
    fc.property(breaks, (stream) => {
      const body = statements.map((text) => `if (c) { ${text.replaceAll("~", () => stream.next().value)} }`).join("\n");
      const source = `export async function* subject(a, b, c) {\n${body}\n}`;
      const { main } = compile("/app/main.ts", source, { adopted: false, live: [] });
      assertEquals(treeOf(main.code), treeOf(strip("/app/main.ts", source).code));
    }),
    { seed: 5, numRuns: 25 },
  );
});
