import { createRequire } from "node:module";

/** Loads a package at its first use, also in synchronous code. Most runs need few of our dependencies. */
export function lazyPackage<Package>(name: string): () => Package {
  let loaded: Package | undefined;
  return () => {
    loaded ??= createRequire(import.meta.url)(name) as Package;
    return loaded;
  };
}
