// Decides which paths count when a step touches them, and as what: data, a package or a tool.
//
// A path is in the area of its folder, unless it is listed here or its name says otherwise.
import { existsSync, realpathSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, resolve } from "node:path";
import { asDirectory, PIPELINE_DIR, UNOBSERVED_NAMES, withoutSlash } from "../base/paths.js";
import type { AccessKind, Area } from "../engine/world.js";
import { packageDir } from "../install.js";
import { cacheFolder } from "./tracer.js";

type Verdict = Area | "ignored";

const SYSTEM_TOOLS = "bin etc gnu lib lib32 lib64 libx32 nix opt sbin snap usr var/lib".split(" ");
const SYSTEM_IGNORED = "dev proc run sys var/cache".split(" ");
const HOME_TOOLS = ".cargo .conda .fonts .gradle .local/lib .m2 .nvm .pyenv .rustup .sdkman".split(" ");
const HOME_CACHES = ".cache .ccache .npm".split(" ");
const OWN_CODE = "bin dist package.json src/python".split(" ");
/** SQLite's readers write to this file, and it holds none of the data. */
const SHARED_MEMORY_SUFFIX = "-shm";
const PACKAGE_NAMES = new Set(["node_modules", "site-packages", "dist-packages"]);
/** A folder that has one of these is a virtual environment. */
const ENVIRONMENT_MARKS = ["pyvenv.cfg", "conda-meta"];
const MAX_CACHED_FOLDERS = 20_000;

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
  /** Folders that hold all sorts of things. Neither they nor those above them are the tree of one tool. */
  readonly #general: readonly string[];
  readonly #listed = new Map<string, Verdict>();
  readonly #folders = new Map<string, Verdict>();

  /** `env` is that of the steps. */
  constructor(root: string, env: NodeJS.ProcessEnv, privateDir: string) {
    const home = env.HOME || homedir();
    this.#root = root;
    this.#rootPrefix = asDirectory(root);
    this.#general = [root, home, env.TMPDIR || tmpdir(), "/tmp", "/var/tmp"].flatMap(spellingsOf);
    const list = (verdict: Verdict, folder: string, names: readonly string[]): void => {
      for (const path of names.flatMap((name) => spellingsOf(resolve(folder, name)))) {
        // The project's own files count whatever else they are, such as a folder on the PATH.
        if (verdict === "ignored" || !isAtOrBelow(path, root)) this.#listed.set(path, verdict);
      }
    };
    // A later line wins over an earlier one for the same path.
    list("data", "/", [...this.#general, "run/media"]);
    list("tool", "/", [...SYSTEM_TOOLS, process.execPath, ...this.#toolFolders(env)]);
    list("tool", home, HOME_TOOLS);
    list("ignored", home, HOME_CACHES);
    list("ignored", "/", [...SYSTEM_IGNORED, cacheFolder(env), privateDir]);
    // With `stepup build > log`, a step that reads the log would run again for each line about it.
    list("ignored", "/proc/self/fd", ["1", "2"]);
    const own = withoutSlash(packageDir);
    if (root !== own) list("ignored", own, OWN_CODE);
    // A project inside our folder may import the packages there itself.
    if (!isAtOrBelow(root, own)) list("ignored", own, ["node_modules"]);
    this.#listed.set(root, "data").set(this.#rootPrefix + withoutSlash(PIPELINE_DIR), "data");
  }

  /** The area of an access to an absolute path, or undefined if it is not to be reported. */
  areaOf(kind: AccessKind, absolute: string): Area | undefined {
    const path = withoutSlash(absolute);
    const slash = path.lastIndexOf("/");
    const folder = path.slice(0, slash) || "/";
    const name = path.slice(slash + 1);
    // The folder may have become an environment since it was judged.
    if (kind !== "missing" && ENVIRONMENT_MARKS.includes(name)) this.#noteEnvironment(folder);
    const verdict = this.#judge(path, folder, name);
    if (verdict === "ignored") return undefined;
    if (verdict === "data" || kind === "read" || kind === "stat") return verdict;
    // Installing a package must wake the step that failed without it.
    if (kind === "missing") return verdict === "package" ? verdict : undefined;
    // Python does not look for a missing package by name.
    if (kind === "list") return verdict === "package" && name === "site-packages" ? verdict : undefined;
    return this.isInside(path) ? verdict : undefined;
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

  #judge(path: string, folder: string, name: string): Verdict {
    const listed = this.#listed.get(path);
    if (listed) return listed;
    const above = this.#judgeFolder(folder);
    if (above === "ignored" || UNOBSERVED_NAMES.has(name) || name.endsWith(SHARED_MEMORY_SUFFIX))
      return "ignored";
    if (name === ".cache" && folder.endsWith("/node_modules")) return "ignored";
    if (name === "node_modules" && isAtOrBelow(this.#root, folder)) return "package";
    if (above !== "data") return above;
    if (PACKAGE_NAMES.has(name)) return this.#installedArea(path);
    return /^\.?(texmf|texlive)(\d*|-\w+)$/.test(name) && !this.isInside(path) ? "tool" : "data";
  }

  #judgeFolder(folder: string): Verdict {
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
