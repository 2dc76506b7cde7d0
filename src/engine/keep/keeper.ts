// Keeps the files that one attempt is about to destroy. An observed step waits for that at each such call.
// For one that is not, the files that it could destroy among its outputs are kept before it starts.
import { UserError } from "../../base/errors.js";
import {
  ASIDE_DIR,
  ASIDE_FOLDER,
  asDirectory,
  foldersOf,
  isDirectoryPath,
  isOutsideRoot,
  parentOf,
  RESCUED_DIR,
  withoutSlash,
} from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { joined, type StepNode } from "../../graph/nodes.js";
import { MAYBE_ITS_OWN, stampOf } from "../../graph/ownership.js";
import { usersOf } from "../../graph/shared-lists.js";
import type { Area, Entry, FileChange, Held, HoldRequest, Occasion, World } from "../world.js";
import { contentOf, outermostBuiltFolder, ownerOfEntry } from "./take-away.js";

/** Why destroying what is at a path needs no further version. A `linked` file is safe from removal only. */
type Safety = "own" | "copied" | "linked";

/** An original that the step changed or removed. Without `to` it was too large to copy, and is lost. */
export interface Original {
  readonly path: string;
  /** The path with its links resolved. */
  readonly real: string;
  readonly to: string | undefined;
}

interface Kept extends Pick<Original, "path" | "real"> {
  readonly held: Held;
  readonly kind: HoldRequest["kind"];
}

export class Keeper {
  /** Known after `finish`, by real path. */
  readonly originals = new Map<string, Original>();
  /** The real paths whose originals were dropped because the step left the same bytes there. */
  readonly reproduced = new Set<string>();
  readonly #graph: Graph;
  readonly #world: World;
  readonly #step: StepNode;
  /** Whether a step that runs beside this one has created a file. */
  readonly #isAnothersScratch: (real: string) => boolean;
  #occasion: Occasion | undefined;
  /** By real path. */
  readonly #safe = new Map<string, Safety>();
  readonly #trusted = new Map<string, string>();
  /** A rename that is reported may still fail, and the step then writes the file that it meant to replace. */
  readonly #linkedInodes = new Set<number>();
  readonly #kept: Kept[] = [];
  /** The hard links that the step has made, each with the name that the file had. */
  readonly #firstNames = new Map<string, string>();
  /** The folders that it has removed and had not made, with their modes. */
  readonly #removedFolders = new Map<string, number>();
  /** The links in the project that the step went through. */
  readonly #links = new Set<string>();
  /** Real paths and folders outside the root, each with the project's name for it. */
  #names: Map<string, string> | undefined;
  /** The files to keep if the step turns out to do things unseen. Undefined from then on. */
  #exposed: string[] | undefined = [];
  #lastKind: FileChange["kind"] | undefined;

  constructor(graph: Graph, world: World, step: StepNode, isAnothersScratch: (real: string) => boolean) {
    this.#isAnothersScratch = isAnothersScratch;
    this.#graph = graph;
    this.#world = world;
    this.#step = step;
  }

  get occasion(): Occasion {
    this.#occasion ??= this.#world.history.begin(this.#step.label);
    return this.#occasion;
  }

  /** Some of what the step does is not reported. */
  get isBlind(): boolean {
    return this.#exposed === undefined;
  }

  /** For an output that stays in place and holds only a step's work. A person may still edit it before the step does. */
  trust(real: string, file: { size: number; mtime: number }): void {
    this.#trusted.set(real, stampOf(file));
  }

  /** For a person's file that stays in place among the outputs. */
  expose(real: string): void {
    if (this.#exposed) this.#exposed.push(real);
    else this.#protect(real, this.#nameOf(real) ?? real, "unseen");
  }

  /** Before the step starts without the tracer, or goes on in a way that the tracer cannot follow. */
  goBlind(): void {
    const exposed = this.#exposed ?? [];
    this.#exposed = undefined;
    for (const real of exposed) this.expose(real);
  }

  /** The step has asked what is at a path, or has gone through it. */
  noteEntry(path: string): void {
    if (isOutsideRoot(path) || this.#world.disk.entry(path)?.kind !== "link") return;
    this.#links.add(path);
    this.#names = undefined;
  }

  /** Throws if a file cannot be kept. */
  beforeChange({ kind, path, area, found, from }: FileChange): void {
    const isRenamed = this.#lastKind === "move";
    this.#lastKind = kind;
    if (kind === "append" && this.#trusted.get(path)?.startsWith(`${found?.size} `))
      this.#safe.set(path, "own");
    if (kind === "append" || kind === "touch" || kind === "times") return;
    if (isDirectoryPath(path)) {
      const name = kind === "remove" && !this.#safe.has(path) ? this.#nameOf(path) : undefined;
      if (name !== undefined && found) this.#removedFolders.set(name, found.mode);
      if (kind === "create" && from === undefined) this.#safe.set(path, "own");
      if (kind === "move" || kind === "replace")
        for (const file of this.#filesBelow(path, area))
          this.#consider(file, area, kind === "move" ? "rename" : "remove");
      for (const file of from === undefined ? [] : this.#filesBelow(from, area))
        this.#passOn(file, path + file.slice(from?.length), true);
      return;
    }
    if (kind === "write" || kind === "edit") {
      // The step does not wait at an empty file, so by now that may hold what the step wrote.
      if (found?.size === 0) this.#safe.set(path, "own");
      else this.#consider(path, area, kind === "write" ? "empty" : "edit");
    } else if (kind !== "create") this.#consider(path, area, kind === "move" ? "rename" : "remove");
    if (kind === "remove") this.#safe.delete(path);
    else if (from !== undefined) this.#passOn(from, path, isRenamed);
    else if (kind === "create") this.#safe.set(path, "own");
  }

  /** Once the step's processes have ended. Drops the versions that are equal to what is there now, and keeps the rest. */
  finish(): void {
    for (const { path, real, held, kind } of this.#kept.splice(0)) {
      if (path.startsWith(RESCUED_DIR) && held.putBack()) continue;
      const comparison = held.compareWithPath();
      const to = comparison === "different" ? held.keep() : void held.drop();
      if (comparison === "same" && kind === "original") this.reproduced.add(real);
      const isFirst = this.originals.get(real)?.to === undefined;
      if ((to !== undefined || comparison === "lost") && isFirst)
        this.originals.set(real, { path, real, to });
    }
    if (this.originals.size > 0 && this.#removedFolders.size > 0)
      this.occasion.noteFolders(this.#removedFolders);
  }

  /** After `finish`: the file holds nothing but what steps wrote, or the history has the rest. */
  isAccountedFor(real: string): boolean {
    if (this.reproduced.has(real)) return false;
    const isOwn = this.#safe.get(real) === "own" || (this.isBlind && this.#trusted.has(real));
    return isOwn || this.originals.get(real)?.to !== undefined;
  }

  #passOn(from: string, to: string, isRenamed: boolean): void {
    if (!isRenamed) this.#firstNames.set(to, this.#firstNames.get(from) ?? from);
    // Removing one more name of a file loses nothing.
    const safety = this.#safe.get(from) ?? (isRenamed ? undefined : "linked");
    if (safety) this.#safe.set(to, safety);
    else this.#safe.delete(to);
    if (isRenamed && safety !== "own") this.#safe.delete(from);
  }

  #filesBelow(dir: string, area: Area): string[] {
    if (area === "package") return [];
    return [...this.#world.disk.entriesBelow(dir).keys()].filter((path) => !isDirectoryPath(path));
  }

  #consider(real: string, area: Area, before: HoldRequest["before"]): void {
    if (this.#safe.get(real) === "own" && this.#linkedInodes.size === 0) return;
    const isSource = Boolean(this.#graph.files.get(real)?.claims);
    if (area === "package" && !isSource) return;
    if (real.startsWith(ASIDE_DIR) || `/${real}`.includes(`/${ASIDE_FOLDER}/`)) {
      throw new UserError(
        `It was about to change ${real}, which is part of the history. Make the command leave out .stepup and ${ASIDE_FOLDER}.`,
      );
    }
    const path = this.#nameOf(real);
    if (path === undefined) return;
    const isOurs = isSource || area === "data" || area === "managed" || path.startsWith(RESCUED_DIR);
    // Outside the root, a folder such as /opt or /dev/shm gives its area to all that the project keeps there.
    if (isOurs || path !== real || isOutsideRoot(real)) this.#protect(real, path, before);
  }

  #protect(real: string, path: string, before: HoldRequest["before"]): void {
    const entry = this.#world.disk.entry(real);
    if (entry?.kind !== "file" && entry?.kind !== "link") return;
    const safety =
      this.#linkedInodes.has(entry.inode) && this.#safe.has(real) ? "linked" : this.#safe.get(real);
    if (safety && (safety !== "linked" || before === "remove" || before === "rename")) return;
    // A write also changes the file under its other names, of which nothing is known.
    const isShared = entry.links > 1 && (before === "empty" || before === "edit");
    const firstName = isShared ? this.#firstNames.get(real) : undefined;
    if (firstName !== undefined && this.#world.disk.entry(firstName)?.inode === entry.inode) {
      this.#firstNames.delete(real);
      const name = this.#nameOf(firstName);
      if (name !== undefined) this.#protect(firstName, name, "edit");
      if (this.#safe.get(firstName) === "copied") this.#safe.set(real, "own");
      if (this.#safe.get(real) === "own") return;
    }
    const version = isShared ? { kind: "original" as const } : this.#classify(path, real, entry);
    if (!version) {
      this.#safe.set(real, "own");
      return;
    }
    const folder = outermostBuiltFolder(this.#graph, path);
    const held = this.occasion.hold({ path, entry, before, reason: "step", folder, ...version });
    if (!held) return;
    this.#kept.push({ path, real, held, kind: version.kind });
    // A result holds nothing of a person's, so neither does what the step makes of it.
    const isResult = version.kind === "result";
    if (held.isIndependent) {
      this.#safe.set(real, isResult ? "own" : "copied");
      this.#linkedInodes.delete(entry.inode);
    } else if (before !== "edit") {
      this.#safe.set(real, isResult ? "own" : "linked");
      this.#linkedInodes.add(entry.inode);
    }
  }

  /** Undefined for the step's own side files and outputs in place, which are not kept. */
  #classify(path: string, real: string, entry: Entry): Pick<HoldRequest, "kind" | "content"> | undefined {
    if (this.#trusted.get(real) === stampOf(entry)) return undefined;
    const { files, shared } = this.#graph;
    const file = files.get(path);
    const content = file && contentOf(file, entry);
    if (file && ownerOfEntry(file, entry) === "step") return { kind: "result", content };
    const stamp = stampOf(entry);
    const sideFile = shared
      .at(real, "side")
      .find(({ value }) => value === stamp || value === MAYBE_ITS_OWN + stamp);
    if (file?.declarers?.size) return { kind: "original", content };
    if (!sideFile)
      return this.#isAnothersScratch(real)
        ? { kind: "result", content: stamp }
        : { kind: "original", content };
    const isOwn = sideFile.value === stamp && usersOf(sideFile).includes(this.#step);
    return isOwn ? undefined : { kind: "result", content: stamp };
  }

  /** The project's name for a real path. Undefined for one outside the root that the project has nothing to do with. */
  #nameOf(real: string): string | undefined {
    if (!isOutsideRoot(real)) return real;
    const { files } = this.#graph;
    if (files.get(real)?.claims) return real;
    const name = real.slice(parentOf(real).length);
    const source = files
      .below("../")
      .find(
        ({ path, claims }) =>
          claims > 0 && path.endsWith(`/${name}`) && this.#world.disk.realPath(path) === real,
      );
    if (source) return real;
    this.#names ??= this.#findNames();
    for (const outer of [real, ...foldersOf(parentOf(real))]) {
      const known = this.#names.get(outer);
      if (known !== undefined) return known + real.slice(outer.length);
    }
    return undefined;
  }

  #findNames(): Map<string, string> {
    const { disk } = this.#world;
    const { namedInputs, declared, amended } = this.#step;
    const named = [...namedInputs, ...joined(declared.outputs, amended.outputs)].map(({ path }) => path);
    const names = new Map<string, string>();
    for (const path of [...this.#links, ...named]) {
      const real = disk.realPath(withoutSlash(path));
      if (disk.entry(real)?.kind === "folder") names.set(asDirectory(real), asDirectory(path));
      // A version that is named after a link would replace that link when it is restored.
      else names.set(real, disk.entry(path)?.kind === "link" ? real : path);
    }
    return names;
  }
}
