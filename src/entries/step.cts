// Loads dist/step-code.js, the bundle of all our code that runs inside a step, and as Node's preload starts `runjs`.
//
// Compiling that bundle would cost each script a quarter of Node's own start. So the first `runjs` process keeps
// V8's compiled code in the user's cache folder. Node 20 has no `module.enableCompileCache` for this.
import fs = require("node:fs");
import vm = require("node:vm");

/** Set by tools/bundle.js. V8 checks only the length of the source against a cache. */
declare const BUNDLE_DIGEST: string;

const BUNDLE = `${__dirname}/step-code.js`;

function cachePath(): string | undefined {
  const { XDG_CACHE_HOME, HOME } = process.env;
  const folder = XDG_CACHE_HOME || (HOME && `${HOME}/.cache`);
  if (!folder?.startsWith("/")) return undefined;
  // One file for each install and each Node, so that an upgrade of stepup replaces it.
  return `${folder}/stepup/code-${process.version}-${process.arch}${__dirname.replaceAll("/", "-").slice(-150)}`;
}

function readCache(path: string): Buffer | undefined {
  try {
    const bytes = fs.readFileSync(path);
    const isCurrent = bytes.toString("latin1", 0, BUNDLE_DIGEST.length) === BUNDLE_DIGEST;
    return isCurrent ? bytes.subarray(BUNDLE_DIGEST.length) : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(path: string, script: vm.Script): void {
  const draft = `${path}.${process.pid}`;
  try {
    fs.mkdirSync(path.slice(0, path.lastIndexOf("/")), { recursive: true, mode: 0o700 });
    // V8 trusts what it reads, so the file must be complete on disk before it gets its name.
    const bytes = Buffer.concat([Buffer.from(BUNDLE_DIGEST), script.createCachedData()]);
    fs.writeFileSync(draft, bytes, { flush: true });
    fs.renameSync(draft, path);
  } catch {
    // Without a cache, scripts only start more slowly.
  }
}

const path = cachePath();
const cachedData = path === undefined ? undefined : readCache(path);
// esbuild writes ASCII, and this decodes faster than UTF-8.
const script = new vm.Script(fs.readFileSync(BUNDLE, "latin1"), { filename: BUNDLE, cachedData });
script.runInThisContext()(exports, require, BUNDLE, (url: string) => import(url));

if (module.isPreloading) {
  const isScript = process.argv[1] === __filename;
  // At the exit, the cache holds every function that the script made us compile.
  if (isScript && path !== undefined && (!cachedData || script.cachedDataRejected))
    process.on("exit", () => writeCache(path, script));
  exports.runjs();
}
