// Named globs: patterns whose wildcards can have names that must agree. See stepup-nglob(7).
export { convertNglobToGlob, convertNglobToRegex } from "./convert.js";
export { diskTree } from "./disk-tree.js";
export { NGlobMatch } from "./match.js";
export { type NGlobItem, NGlobMulti, type WildcardNames } from "./multi.js";
export { reachesIgnored, scanPattern, type Tree } from "./scan.js";
export { NGlobSingle } from "./single.js";
export {
  escapeGlob,
  hasAnonymousWildcards,
  hasWildcards,
  iterWildcardNames,
  literalPrefix,
  type Subs,
} from "./syntax.js";
