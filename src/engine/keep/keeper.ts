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
  PIPELINE_DIR,
  parentOf,
  RESCUED_DIR,
  withoutSlash,
} from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { joined, type StepNode } from "../../graph/nodes.js";
import { ANY_CONTENT, stampOf } from "../../graph/ownership.js";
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
  #occasion: Occasion | undefined;
  /** By real path. */
  readonly #safe = new Map<string, Safety>();
  readonly #trusted = new Map<string, string>();
  /** A rename that is reported may still fail, and the step then writes the file that it meant to replace. */
  readonly #linkedInodes = new Set<number>();
  readonly #kept: Kept[] = [];
  /** The links in the project that the step went through. */
  readonly #links = new Set<string>();
  /** Real paths and folders outside the root, each with the project's name for it. */
  #names: Map<string, string> | undefined;
  /** The files to keep if the step turns out to do things unseen. Undefined from then on. */
  #exposed: string[] | undefined = [];
  #lastKind: FileChange["kind"] | undefined;

  constructor(graph: Graph, world: World, step: StepNode) {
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

  noteLink(path: string): void {
    this.#links.add(path);
    this.#names = undefined;
  }

  /** Throws if a file cannot be kept. */
  beforeChange({ kind, path, area, found, from }: FileChange): void {
    const isRenamed = this.#lastKind === "move";
    this.#lastKind = kind;
    if (kind === "append" && this.#trusted.get(path)?.startsWith(`${found?.size} `))
      this.#safe.set(path, "own");
    if (kind === "append" || kind === "touch") return;
    if (isDirectoryPath(path)) {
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
  }

  /** After `finish`: the file holds nothing but what steps wrote, or the history has the rest. */
  isAccountedFor(real: string): boolean {
    if (this.reproduced.has(real)) return false;
    const isOwn = this.#safe.get(real) === "own" || (this.isBlind && this.#trusted.has(real));
    return isOwn || this.originals.get(real)?.to !== undefined;
  }

  #passOn(from: string, to: string, isRenamed: boolean): void {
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
    if (area === "package" || (this.#safe.get(real) === "own" && this.#linkedInodes.size === 0)) return;
    if (real.startsWith(ASIDE_DIR) || `/${real}`.includes(`/${ASIDE_FOLDER}/`)) {
      throw new UserError(
        `It was about to change ${real}, which is part of the history. Make the command leave out .stepup and ${ASIDE_FOLDER}.`,
      );
    }
    const path = this.#nameOf(real);
    if (path === undefined || path.startsWith(PIPELINE_DIR)) return;
    const isOurs = area === "data" || area === "opaque" || path.startsWith(RESCUED_DIR);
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
    const version = isShared ? { kind: "original" as const } : this.#classify(path, real, entry);
    if (!version) {
      this.#safe.set(real, "own");
      return;
    }
    const folder = outermostBuiltFolder(this.#graph, path);
    const held = this.occasion.hold({ path, entry, before, reason: "step", folder, ...version });
    if (!held) return;
    this.#kept.push({ path, real, held, kind: version.kind });
    if (held.isIndependent) {
      this.#safe.set(real, "copied");
      this.#linkedInodes.delete(entry.inode);
    } else if (before !== "edit") {
      this.#safe.set(real, "linked");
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
    const sideFile = shared.find("side", real, stampOf(entry)) ?? shared.find("side", real, ANY_CONTENT);
    if (!sideFile || file?.declarers?.size) return { kind: "original", content };
    return usersOf(sideFile).includes(this.#step) ? undefined : { kind: "result", content: stampOf(entry) };
  }

  /** The project's name for a real path. Undefined for one outside the root that the project has nothing to do with. */
  #nameOf(real: string): string | undefined {
    if (!isOutsideRoot(real)) return real;
    if (this.#graph.files.get(real)?.claims) return real;
    this.#names ??= this.#findNames();
    for (const outer of [real, ...foldersOf(parentOf(real))]) {
      const name = this.#names.get(outer);
      if (name !== undefined) return name + real.slice(outer.length);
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
