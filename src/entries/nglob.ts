// The public module `stepup/nglob`.
export {
  convertNglobToGlob,
  convertNglobToRegex,
  hasAnonymousWildcards,
  hasWildcards,
  iterWildcardNames,
  NGlobMatch,
  NGlobMulti,
  NGlobSingle,
  type WildcardNames,
} from "../nglob/index.js";
