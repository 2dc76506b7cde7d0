// Decides which paths count when a step touches them, and as what: data, a package or a tool.
//
// A path is in the area of its folder, unless it is listed here or its name says otherwise.
import { existsSync, realpathSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, resolve } from "node:path";
import { ASIDE_FOLDER, asDirectory, parentOf, STATE_DIR, withoutSlash } from "../base/paths.js";
import { isDatabase } from "../base/sqlite.js";
import type { AccessKind, Area, ChangeKind } from "../engine/world.js";
import { packageDir } from "../install.js";
import { cacheFolder } from "./tracer.js";

const SYSTEM_TOOLS = "bin etc gnu lib lib32 lib64 libx32 nix opt sbin snap usr var/lib".split(" ");
const SYSTEM_CACHES = "dev proc run sys var/cache".split(" ");
const HOME_TOOLS = ".cargo .conda .fonts .gradle .local/lib .m2 .nvm .pyenv .rustup .sdkman".split(" ");
const HOME_CACHES = ".cache .ccache .npm".split(" ");
const OWN_CODE = "bin dist package.json src/python".split(" ");
/** SQLite keeps these beside a database, and its readers write them too. The database's fingerprint covers them. */
const DATABASE_COMPANION = /-(shm|wal|journal)$/;
const PACKAGE_NAMES = new Set(["node_modules", "site-packages", "dist-packages"]);
/** A folder that has one of these is a virtual environment. */
const ENVIRONMENT_MARKS = ["pyvenv.cfg", "conda-meta"];
const CACHE_NAMES = new Set([".stepup", ASIDE_FOLDER, "__pycache__"]);
/** Git lists `.stepup/` itself, and finds there that it should look no further. */
const STATE_FOLDERS = ["graph/", "aside/", "history/", "rescued/"];
const GIT_CACHES = /\/\.git\/((.*\/)?[^/]*\.lock|((modules|worktrees)\/.*\/)?index)$/;
/** An object never changes, and git may move it into a pack at any time. */
const GIT_OBJECTS = /\/\.git\/(modules\/.*\/)?objects(\/|$)/;
/** The sockets that the C library asks about users and hosts, and that of the system's log. */
const NAME_SERVICES = /^\/(dev\/log$|run\/(nscd|systemd)\/|var\/lib\/sss\/)/;
const MAX_CACHED_FOLDERS = 20_000;

function isDatabaseCompanion(absolute: string): boolean {
  if (!DATABASE_COMPANION.test(absolute) || !isDatabase(absolute.replace(DATABASE_COMPANION, "")))
    return false;
  return statSync(absolute, { throwIfNoEntry: false })?.isDirectory() !== true;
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
  readonly #temporary: readonly string[];
  readonly #onPath: ReadonlySet<string>;
  readonly #listed = new Map<string, Area>();
  readonly #folders = new Map<string, Area>();

  /** `env` is that of the steps. */
  constructor(root: string, env: NodeJS.ProcessEnv, privateDir: string) {
    const home = env.HOME || homedir();
    this.#root = root;
    this.#onPath = new Set(
      (env.PATH ?? "")
        .split(":")
        .filter((dir) => dir.startsWith("/"))
        .flatMap(spellingsOf)
        .map(asDirectory),
    );
    this.#rootPrefix = asDirectory(root);
    this.#privateDir = asDirectory(spellingsOf(privateDir).at(-1) as string);
    this.#temporary = [env.TMPDIR || tmpdir(), "/tmp", "/var/tmp"].flatMap(spellingsOf);
    this.#general = [...[root, home].flatMap(spellingsOf), ...this.#temporary];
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
    if (env.CCACHE_DIR) list("cache", root, [env.CCACHE_DIR]);
    const own = withoutSlash(packageDir);
    if (root !== own) list("cache", own, OWN_CODE);
    // A project inside our folder may import the packages there itself.
    if (!isAtOrBelow(root, own)) list("cache", own, ["node_modules"]);
    this.#listed.set(root, "data");
  }

  /** The area of an access to an absolute path, or undefined if it is not to be reported. */
  areaOf(kind: AccessKind, absolute: string): Area | undefined {
    const area = this.#judgePath(absolute, kind !== "missing");
    if (area === "cache" || (area === "managed" && GIT_OBJECTS.test(absolute))) return undefined;
    // A program that is installed earlier on the PATH takes the place of the one that a step ran.
    if (area === "tool" && kind === "missing") return this.#onPath.has(parentOf(absolute)) ? area : undefined;
    if (area === "tool") return kind === "entry" ? undefined : area;
    // Installing a package must wake the step that went without it.
    if (area === "package") return kind === "entry" ? undefined : area;
    // Without the folders that lead to the root there would be no project.
    const isKnown = kind === "entry" && isAtOrBelow(this.#root, absolute);
    return isKnown || isDatabaseCompanion(absolute) ? undefined : area;
  }

  /** Likewise for a listing of a folder. That of stepup's own folder is reported, because it calls for a warning. */
  areaOfListing(absolute: string): Area | undefined {
    if (STATE_FOLDERS.some((name) => absolute === this.#rootPrefix + STATE_DIR + name)) return "cache";
    // Every program on the machine makes files in the temporary folders.
    if (absolute !== this.#rootPrefix && this.#temporary.includes(withoutSlash(absolute))) return undefined;
    const area = this.areaOf("read", absolute);
    if (area === "package") return absolute.endsWith("/site-packages/") ? area : undefined;
    return area === "tool" ? undefined : area;
  }

  areaOfChange(kind: ChangeKind, absolute: string): Area {
    // Git only ever replaces its index, so this is the removal of a repository.
    if (kind === "remove" && absolute.endsWith("/.git/index"))
      return this.areaOfChange(kind, parentOf(absolute));
    const area = this.#judgePath(absolute, true);
    if (area !== "data" || !isDatabaseCompanion(absolute)) return area;
    return absolute.endsWith("-shm") ? "cache" : "managed";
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
    if (above === "managed") return GIT_CACHES.test(path) ? "cache" : above;
    if (above === "cache" || CACHE_NAMES.has(name)) return "cache";
    if (name === ".git") return above === "data" ? "managed" : "cache";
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
