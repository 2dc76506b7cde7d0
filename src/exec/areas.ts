// Decides which paths count when a step touches them, and as what: data, a package or a tool.
//
// A path is in the area of its folder, unless it is listed here or its name says otherwise.
import { existsSync, realpathSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, resolve } from "node:path";
import { ASIDE_FOLDER, asDirectory, PIPELINE_DIR, withoutSlash } from "../base/paths.js";
import type { AccessKind, Area } from "../engine/world.js";
import { packageDir } from "../install.js";
import { cacheFolder } from "./tracer.js";

const SYSTEM_TOOLS = "bin etc gnu lib lib32 lib64 libx32 nix opt sbin snap usr var/lib".split(" ");
const SYSTEM_CACHES = "dev proc run sys var/cache".split(" ");
const HOME_TOOLS = ".cargo .conda .fonts .gradle .local/lib .m2 .nvm .pyenv .rustup .sdkman".split(" ");
const HOME_CACHES = ".cache .ccache .npm".split(" ");
const OWN_CODE = "bin dist package.json src/python".split(" ");
/** SQLite's readers write to this file, and it holds none of the data. */
const SHARED_MEMORY_SUFFIX = "-shm";
const PACKAGE_NAMES = new Set(["node_modules", "site-packages", "dist-packages"]);
/** A folder that has one of these is a virtual environment. */
const ENVIRONMENT_MARKS = ["pyvenv.cfg", "conda-meta"];
const CACHE_NAMES = new Set([".stepup", ASIDE_FOLDER, "__pycache__"]);
const GIT_CACHES = /\/\.git\/(.*\/)?(index|[^/]*\.lock)$/;
/** The sockets that the C library asks about users and hosts, and that of the system's log. */
const NAME_SERVICES = /^\/(dev\/log$|run\/(nscd|systemd)\/|var\/lib\/sss\/)/;
const MAX_CACHED_FOLDERS = 20_000;

function isUnobserved(area: Area): boolean {
  return area === "cache" || area === "opaque";
}

function isAtOrBelow(path: string, folder: string): boolean {
  return path === folder || path.startsWith(asDirectory(folder));
}

/** The tracer reports a path both as it was spelled and with its links resolved. */
function spellingsOf(path: string): string[] {
  try {
    return [resolve(path), realpathSync.native(path)];
  } catch {
    return [resolve(path)];
  }
}

export class Areas {
  readonly #root: string;
  readonly #rootPrefix: string;
  readonly #privateDir: string;
  /** Folders that hold all sorts of things. Neither they nor those above them are the tree of one tool. */
  readonly #general: readonly string[];
  readonly #listed = new Map<string, Area>();
  readonly #folders = new Map<string, Area>();

  /** `env` is that of the steps. */
  constructor(root: string, env: NodeJS.ProcessEnv, privateDir: string) {
    const home = env.HOME || homedir();
    this.#root = root;
    this.#rootPrefix = asDirectory(root);
    this.#privateDir = asDirectory(spellingsOf(privateDir).at(-1) as string);
    this.#general = [root, home, env.TMPDIR || tmpdir(), "/tmp", "/var/tmp"].flatMap(spellingsOf);
    const list = (verdict: Area, folder: string, names: readonly string[]): void => {
      for (const path of names.flatMap((name) => spellingsOf(resolve(folder, name)))) {
        // The project's own files count whatever else they are, such as a folder on the PATH.
        if (verdict === "cache" || !isAtOrBelow(path, root)) this.#listed.set(path, verdict);
      }
    };
    // A later line wins over an earlier one for the same path.
    list("data", "/", [...this.#general, "run/media"]);
    list("tool", "/", [...SYSTEM_TOOLS, process.execPath, ...this.#toolFolders(env)]);
    list("tool", home, HOME_TOOLS);
    list("cache", home, HOME_CACHES);
    list("cache", "/", [...SYSTEM_CACHES, cacheFolder(env), privateDir]);
    // With `stepup build > log`, a step that reads the log would run again for each line about it.
    list("cache", "/proc/self/fd", ["1", "2"]);
    const own = withoutSlash(packageDir);
    if (root !== own) list("cache", own, OWN_CODE);
    // A project inside our folder may import the packages there itself.
    if (!isAtOrBelow(root, own)) list("cache", own, ["node_modules"]);
    this.#listed.set(root, "data").set(this.#rootPrefix + withoutSlash(PIPELINE_DIR), "data");
  }

  /** The area of an access to an absolute path, or undefined if it is not to be reported. */
  areaOf(kind: AccessKind, absolute: string): Area | undefined {
    const verdict = this.#judgePath(absolute, kind !== "missing");
    if (isUnobserved(verdict)) return undefined;
    if (kind === "link") return verdict === "data" ? verdict : undefined;
    if (verdict === "data" || kind === "read" || kind === "stat") return verdict;
    // Installing a package must wake the step that failed without it.
    if (kind === "missing") return verdict === "package" ? verdict : undefined;
    // Python does not look for a missing package by name.
    return verdict === "package" && absolute.endsWith("/site-packages/") ? verdict : undefined;
  }

  areaOfChange(absolute: string): Area {
    return this.#judgePath(absolute, true);
  }

  /** Whether connecting to this address may have effects. Ours has none that we do not know, and nor has a name service. */
  isServer(address: string): boolean {
    return !address.startsWith(this.#privateDir) && !NAME_SERVICES.test(address);
  }

  isInside(absolute: string): boolean {
    return absolute.startsWith(this.#rootPrefix);
  }

  /** The graph's spelling of an absolute path. */
  spell(absolute: string): string {
    return this.isInside(absolute) ? absolute.slice(this.#rootPrefix.length) || "./" : absolute;
  }

  /** The folders on the PATH and that of Node, with the prefixes that they were installed under. */
  #toolFolders(env: NodeJS.ProcessEnv): string[] {
    return [...(env.PATH ?? "").split(":"), dirname(process.execPath)]
      .filter((folder) => folder.startsWith("/"))
      .flatMap(spellingsOf)
      .flatMap((folder) => (/\/(s?bin|shims)$/.test(folder) ? [folder, dirname(folder)] : [folder]))
      .filter((folder) => !this.#isGeneral(folder));
  }

  #isGeneral(folder: string): boolean {
    return this.#general.some((general) => isAtOrBelow(general, folder));
  }

  #judgePath(absolute: string, exists: boolean): Area {
    const path = withoutSlash(absolute);
    const slash = path.lastIndexOf("/");
    const folder = path.slice(0, slash) || "/";
    const name = path.slice(slash + 1);
    // The folder may have become an environment since it was judged.
    if (exists && ENVIRONMENT_MARKS.includes(name)) this.#noteEnvironment(folder);
    return this.#judge(path, folder, name);
  }

  #judge(path: string, folder: string, name: string): Area {
    const listed = this.#listed.get(path);
    if (listed) return listed;
    const above = this.#judgeFolder(folder);
    if (above === "opaque" && GIT_CACHES.test(path)) return "cache";
    if (isUnobserved(above)) return above;
    if (name === ".git") return above === "data" ? "opaque" : "cache";
    if (CACHE_NAMES.has(name) || name.endsWith(SHARED_MEMORY_SUFFIX)) return "cache";
    if (name === ".cache" && folder.endsWith("/node_modules")) return "cache";
    if (name === "node_modules" && isAtOrBelow(this.#root, folder)) return "package";
    if (above !== "data") return above;
    if (PACKAGE_NAMES.has(name)) return this.#installedArea(path);
    return /^\.?(texmf|texlive)(\d*|-\w+)$/.test(name) && !this.isInside(path) ? "tool" : "data";
  }

  #judgeFolder(folder: string): Area {
    let verdict = folder === "/" ? "data" : this.#folders.get(folder);
    if (verdict) return verdict;
    verdict = this.#judge(folder, dirname(folder), basename(folder));
    if (verdict === "data" && !this.#isGeneral(folder)) {
      if (ENVIRONMENT_MARKS.some((name) => existsSync(`${folder}/${name}`)))
        verdict = this.#installedArea(folder);
    }
    if (this.#folders.size >= MAX_CACHED_FOLDERS) this.#folders.clear();
    this.#folders.set(folder, verdict);
    return verdict;
  }

  #noteEnvironment(folder: string): void {
    if (this.#judgeFolder(folder) !== "data" || this.#isGeneral(folder)) return;
    this.#folders.clear();
    this.#folders.set(folder, this.#installedArea(folder));
  }

  #installedArea(path: string): Area {
    return this.isInside(path) ? "package" : "tool";
  }
}
