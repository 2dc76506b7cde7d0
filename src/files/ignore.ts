// Patterns of the ordinary kind, for ignored names and for selecting steps.
import { lazyPackage } from "../base/lazy.js";
import { ASIDE_FOLDER } from "../base/paths.js";

const micromatch = lazyPackage<typeof import("micromatch")>("micromatch");

/** Folders that are neither searched by wildcards nor watched as a whole. */
export const IGNORED_FOLDERS: readonly string[] = [
  ".stepup",
  ASIDE_FOLDER,
  ".git",
  ".hg",
  ".svn",
  "node_modules",
  "__pycache__",
  ".ipynb_checkpoints",
];

/** What editors and desktops leave beside a file. Vim makes `4913` to test a folder. */
const IGNORED_FILES = [
  "*~",
  ".*.sw[a-px]",
  "4913",
  ".#*",
  "#*#",
  "*___jb_*___",
  ".*.kate-swp",
  ".goutputstream-*",
  "*.crswap",
  ".~lock.*#",
  "~$*",
  ".DS_Store",
];

export function pathMatcher(patterns: readonly string[]): (path: string) => boolean {
  const sources = patterns.map(
    (pattern) => micromatch().makeRe(pattern, { dot: true, nonegate: true }).source,
  );
  const regex = new RegExp(sources.join("|"), "s");
  return (path) => regex.test(path);
}

/** As in .gitignore, a pattern without an inner slash applies to a name at any depth. */
export function ignoreRule(extra: readonly string[]): (path: string) => boolean {
  const patterns = extra.map((pattern) => pattern.replace(/\/$/, "")).filter((pattern) => pattern !== "");
  const anchored = patterns
    .filter((pattern) => pattern.includes("/"))
    .map((pattern) => pattern.replace(/^\.?\//, ""));
  const names = [
    ...IGNORED_FOLDERS,
    ...IGNORED_FILES,
    ...patterns.filter((pattern) => !pattern.includes("/")),
  ];
  let rules: { name: (name: string) => boolean; path?: (path: string) => boolean } | undefined;
  return (path) => {
    rules ??= { name: pathMatcher(names), path: anchored.length > 0 ? pathMatcher(anchored) : undefined };
    return rules.name(path.slice(path.lastIndexOf("/") + 1)) || (rules.path?.(path) ?? false);
  };
}
