// Where the running copy of stepup lives. This file and the bundles in dist/ are both one level
// below the package, so the paths hold for the source and for the build.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const packageDir: string = fileURLToPath(new URL("../", import.meta.url));

/** The built form of `src/entries/NAME.ts`. */
export function entryPath(name: string): string {
  return `${packageDir}dist/${name}.js`;
}

/** The built form of `src/entries/step.cts`, which starts `runjs`. */
export const RUNJS_PATH = `${packageDir}dist/step.cjs`;

export function packageVersion(): string {
  return JSON.parse(readFileSync(`${packageDir}package.json`, "utf8")).version;
}
