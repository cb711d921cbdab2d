// A dozen classes, as a real program has. Engines share what they learn between closures of one source, so a library
// that is fast with one class can be slow with many.

export interface Item {
  x: number;
  y: number;
  label: string;
  next: Item | null;
}

export const CLASSES = 12;
export const ITEMS = 1000;
export const PASSES = 100;

export type Loop = (items: Item[]) => number;

const BODIES = {
  add: "o.x = o.x + o.y; result = o.x",
  reference: "if (o.next === items[0]) result++",
};

export type Work = keyof typeof BODIES;

/** A fresh copy of a loop, as each class has its own in a real program. Closures would share one call site. */
export function compileLoop(work: Work, copy: number): Loop {
  return new Function(
    "items",
    `/* ${copy} */ let result = 0;
    for (let pass = 0; pass < ${PASSES}; pass++) {
      for (let i = 0; i < items.length; i++) { const o = items[i]; ${BODIES[work]}; }
    }
    return result;`,
  ) as Loop;
}

/** Each class has a field of its own, so that no two have one shape. */
export function fieldsOf(kind: number): Omit<Item, "next"> {
  return { [`extra${kind}`]: 0, x: 0.5, y: 1, label: "twelve chars" };
}
