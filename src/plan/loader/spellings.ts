// The files that the path in an import may mean.

export const TYPESCRIPT = /\.([cm]?ts|tsx)$/;
const ENDINGS = [
  ".ts",
  ".tsx",
  ".js",
  ".jsx",
  ".mts",
  ".mjs",
  ".json",
  "/index.ts",
  "/index.tsx",
  "/index.js",
];

/** TypeScript lets an import say `.js` for a `.ts` file, or leave the extension out. */
export function spellings(path: string): string[] {
  if (path.endsWith(".js")) return [path, path.replace(/js$/, "ts"), path.replace(/js$/, "tsx")];
  if (/\.([cm]js|jsx)$/.test(path)) return [path, path.replace(/js(x?)$/, "ts$1")];
  if (TYPESCRIPT.test(path) || path.endsWith(".json")) return [path];
  if (path.endsWith("/"))
    return ENDINGS.filter((end) => end.startsWith("/")).map((end) => path + end.slice(1));
  return ENDINGS.map((ending) => path + ending);
}
