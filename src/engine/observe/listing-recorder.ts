import { sortedSet } from "../../base/order.js";
import { extensionOf, fromRootPath, isDirectoryPath, isOutsideRoot, parentOf } from "../../base/paths.js";
import { FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import { type Listing, NOTHING_OBSERVED, type StepNode } from "../../graph/nodes.js";
import type { EngineContext } from "../attempt/context.js";
import type { InputGuard } from "../attempt/inputs.js";
import type { AccessLog } from "./access-log.js";
import { FOLDER_EXTENSION, folderOf, hasExtension, namesIn, ownWorkOf, pathIn } from "./listings.js";
import { OwnPaths } from "./own-paths.js";

export class ListingRecorder {
  readonly #context: EngineContext;
  readonly #step: StepNode;
  readonly #log: AccessLog;
  readonly #guard: InputGuard;
  /** The names in the folders that the step names as inputs, and in those below them. */
  readonly #declared: ReadonlyMap<string, string[]>;
  /** The names at the start in the folders that the step listed last time. */
  readonly #namesBefore = new Map<string, string[]>();
  /** The folders in or below which the step has touched something. */
  #entered: Set<string> | undefined;

  constructor(
    context: EngineContext,
    step: StepNode,
    log: AccessLog,
    guard: InputGuard,
    declared: ReadonlyMap<string, string[]>,
  ) {
    this.#context = context;
    this.#step = step;
    this.#log = log;
    this.#guard = guard;
    this.#declared = declared;
  }

  /** Just before the command starts. */
  begin(): void {
    for (const { dir } of this.#step.observed.listings)
      this.#namesBefore.set(dir, this.#declared.get(dir) ?? namesIn(this.#context.world.disk, dir));
  }

  /** The listings of this run. `former` are those of earlier runs that are to be kept. */
  record(former: readonly Listing[], scratch: readonly string[], startedAt: number): readonly Listing[] {
    const { graph, world } = this.#context;
    const step = this.#step;
    const log = this.#log;
    if (log.listed.size + this.#declared.size + former.length === 0) return NOTHING_OBSERVED.listings;
    const own = new OwnPaths(graph, world.disk, step);
    const filters = new Map(former.map(({ dir, extensions }) => [dir, extensions]));
    const isOwnWork = ownWorkOf(graph, step, scratch);
    const usual = this.#extensionsInUsualFolders(isOwnWork);
    for (const dir of log.listed) {
      const extensions = usual(dir);
      if (extensions?.length !== 0 && !own.isOutput(dir) && !log.hasChanged(dir))
        filters.set(dir, extensions);
    }
    for (const dir of this.#declared.keys()) filters.set(dir, undefined);
    const wasRemoved = (path: string): boolean => log.hasChanged(path) && !world.disk.entry(path);
    return Array.from(filters, ([dir, extensions]) => {
      const names = this.#namesSeen(dir, extensions, startedAt).filter(
        (name) => !isOwnWork(pathIn(dir, name)) && !wasRemoved(pathIn(dir, name)),
      );
      return {
        dir,
        extensions,
        names: graph.shared.list(names.map((name) => graph.shared.item("name", name))),
      };
    });
  }

  /**
   * Python, LaTeX and bundlers list the folder that they work in, those above it and those of their scripts, whatever
   * they need. There, only names count that have the extension of a file which the step read there.
   */
  #extensionsInUsualFolders(isOwnWork: (path: string) => boolean): (dir: string) => string[] | undefined {
    const { workdir, action } = this.#step;
    const read = new Map<string, string[]>();
    for (const [path, { wasRead, wasStatted }] of this.#log.paths) {
      const dir = wasRead || wasStatted ? folderOf(path) : "";
      if (this.#log.listed.has(dir) && !read.get(dir)?.push(path)) read.set(dir, [path]);
    }
    // The script is the first file that the command names.
    const script = [...read.values()]
      .flat()
      .filter((path) => this.#log.paths.get(path)?.wasRead && !isOutsideRoot(path))
      .map((path) => ({ path, at: action.indexOf(fromRootPath("/", workdir, path)) }))
      .filter(({ at }) => at >= 0)
      .sort((a, b) => a.at - b.at)[0]?.path;
    return (dir) => {
      const extensions = sortedSet((read.get(dir) ?? []).map(extensionOf));
      const isAtOrAboveWorkdir = dir === "./" || workdir.startsWith(dir) || isOutsideRoot(dir);
      const holdsScript = extensions.includes(".py") || (script !== undefined && dir === folderOf(script));
      if (holdsScript) return extensions;
      if (!isAtOrAboveWorkdir) return undefined;
      return this.#hasSearchedSubfolders(dir, isOwnWork) ? [FOLDER_EXTENSION, ...extensions] : extensions;
    };
  }

  /** The step has looked into each subfolder, as `find` does, or a wildcard for folders. So a new one counts too. */
  #hasSearchedSubfolders(dir: string, isOwnWork: (path: string) => boolean): boolean {
    if (!this.#entered) {
      this.#entered = new Set();
      for (const path of [...this.#log.listed, ...Array.from(this.#log.paths.keys(), parentOf)])
        for (let above = path; above !== "" && !this.#entered.has(above); above = parentOf(above))
          this.#entered.add(above);
    }
    const subfolders = namesIn(this.#context.world.disk, dir)
      .filter((name) => isDirectoryPath(name) && !name.startsWith("."))
      .map((name) => pathIn(dir, name))
      .filter((path) => !isOwnWork(path));
    return subfolders.length > 0 && subfolders.every((path) => this.#entered?.has(path));
  }

  /** The names that the step surely saw. One that it may have missed is left out, so the listing turns out stale. */
  #namesSeen(dir: string, extensions: readonly string[] | undefined, startedAt: number): string[] {
    const { graph, world } = this.#context;
    const counts = (name: string): boolean => hasExtension(name, extensions);
    const isOld = (name: string): boolean =>
      name.endsWith("/") || (world.disk.entry(pathIn(dir, name))?.ctime ?? 0) < startedAt - FILE_CLOCK_LAG_MS;
    const before = this.#declared.get(dir) ?? this.#namesBefore.get(dir);
    const isInFlux = (name: string): boolean => {
      const file = graph.files.get(pathIn(dir, name));
      return file?.producer !== undefined && this.#guard.isBuiltMeanwhile(file);
    };
    const names = (before ?? namesIn(world.disk, dir)).filter(
      (name) =>
        counts(name) &&
        !isInFlux(name) &&
        (before || graph.files.get(pathIn(dir, name))?.producer || isOld(name)),
    );
    if (!extensions) return names;
    // An output that the step saw last time and did not read is most likely nothing to it.
    const last = this.#step.observed.listings.find((listing) => listing.dir === dir)?.names?.items ?? [];
    return [...names, ...last.map(({ path }) => path).filter((name) => counts(name) && isInFlux(name))];
  }
}
