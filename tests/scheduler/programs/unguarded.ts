import { expose, parallel } from "../../../mod.ts";

const one = () => 1;
expose(import.meta, { one });
console.log("top level");
console.log(await parallel.run(one).catch((error) => error.code));
