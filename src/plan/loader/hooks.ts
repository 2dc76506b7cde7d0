// Node loads all modules. Our hooks resolve "stepup", compile TypeScript and make the project's files inputs.
import { createRequire } from "node:module";
import { loadHook, withCommonJsFormat } from "./load.js";
import { registerHooks } from "./register-hooks.js";
import { resolveHook } from "./resolve.js";

let isInstalled = false;

export function installHooks(): void {
  if (isInstalled) return;
  isInstalled = true;
  registerHooks({ resolve: resolveHook, load: loadHook });
}

/** Loads a variable file synchronously, in any process. It is compiled to CommonJS, so it may use `require` too. */
export function requireVariableFile(file: string): Record<string, unknown> {
  installHooks();
  return withCommonJsFormat(file, () => createRequire(import.meta.url)(file));
}
