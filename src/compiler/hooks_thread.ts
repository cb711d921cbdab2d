// What `module.register` loads on Node 20, where module hooks run on a thread of their own.
import { type Hooks, hooksOf } from "../platform/modules/module_hooks.ts";
import { createLoader, type LoaderOptions } from "./loader.ts";

let hooks: Hooks;

export function initialize(options: LoaderOptions): void {
  hooks = hooksOf(createLoader(options));
}

export const resolve: Hooks["resolve"] = (specifier, context, next) => hooks.resolve(specifier, context, next);

export const load: Hooks["load"] = (url, context, next) => hooks.load(url, context, next);
