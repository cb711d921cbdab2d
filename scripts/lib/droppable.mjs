// Lets a program's bundler drop the parts of the package's one core file that the program does not use.
//
// A bundler keeps every top-level statement that may have an effect, such as one that registers a class, and all that
// it refers to. So each optional part is wrapped in a function whose call is marked as pure: it goes as a whole, unless
// something uses one of its names. Separate files would do as well for bundlers, but a thread would start later, and
// engines do not fold constants that are imported.
import { parse } from "acorn";
import { analyze } from "eslint-scope";

/** A statement that begins a part, and ends the one before. What comes before the first and after the last stays. */
export const BOUNDARY = "globalThis.SENDABLE_PART_BOUNDARY;";

/** Wraps the parts of `code`, an ES module in which each part uses only what comes before it as it loads. */
export function makePartsDroppable(code) {
  const pieces = code.split(BOUNDARY);
  const tree = parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true });
  const { variables } = analyze(tree, { ecmaVersion: 2022, sourceType: "module" }).acquire(tree, true);
  let end = -BOUNDARY.length;
  return pieces.map((piece, index) => {
    const start = end + BOUNDARY.length;
    end = start + piece.length;
    if (index === 0 || index === pieces.length - 1 || piece.trim() === "") return piece;
    const isInside = (node) => node.start >= start && node.end <= end;
    const usedOutside = variables.filter(({ identifiers, references }) =>
      identifiers.some(isInside) && references.some(({ identifier }) => !isInside(identifier))
    );
    // The rest of the file gets a copy of each name, which would miss a later assignment.
    const isAssigned = usedOutside.some(({ references }) => references.some((use) => use.isWrite() && !use.init));
    return isAssigned ? piece : wrap(piece, `part$${index}`, usedOutside.map(({ name }) => name));
  }).join("");
}

function wrap(code, part, names) {
  const copies = names.map((name) => `const ${name} = /* @__PURE__ */ Reflect.get(${part}, "${name}");\n`);
  return `const ${part} = /* @__PURE__ */ (function () {${code}return { ${names.join(", ")} };\n})();\n${
    copies.join("")
  }`;
}
