// One folder output during one attempt: finds the entries that the step made there.
import { compareText } from "../../base/order.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import { contentKey, FILE_CLOCK_LAG_MS } from "../../graph/fingerprint.js";
import { type FileNode, type StepNode, upstreamOf } from "../../graph/nodes.js";
import { stampOf } from "../../graph/ownership.js";
import { ownerOfEntry } from "../keep/take-away.js";
import type { Entry } from "../world.js";
import type { OutputContext } from "./held-output.js";
import { isUnwritten } from "./output-rules.js";

export class BuiltFolder {
  readonly folder: FileNode;
  /** As of the last scan. */
  entries = new Map<string, Entry>();
  /** The entries that the step has made, once it has ended. */
  made: readonly FileNode[] = [];
  readonly #context: OutputContext;
  readonly #startedAt: number;
  readonly #personsLink: Entry | undefined;
  /** The entries that were not the step's when it started. Undefined if it never did. */
  #others: Map<string, Entry> | undefined;

  /** A step that amends the folder has been running since `startedAt`, so the newer entries may be its own. */
  constructor(context: OutputContext, folder: FileNode, startedAt = Infinity) {
    this.#context = context;
    this.#startedAt = startedAt;
    this.folder = folder;
    const entry = context.world.disk.entry(folder.path);
    const isOld = entry?.kind === "link" && entry.ctime < startedAt - FILE_CLOCK_LAG_MS;
    this.#personsLink = isOld && ownerOfEntry(folder, entry) === "person" ? entry : undefined;
  }

  /** The files here that a step wrote and that are not on record: those of a killed run, or of a step that is gone. */
  unrecordedOutputs(): FileNode[] {
    const { graph } = this.#context;
    const { output, path: dir } = this.folder;
    const others = output.kind === "unfinished" ? output.others : undefined;
    // The content key of a folder has begun with a digest since format 2.
    const isOfFormat1 = "content" in output && output.content.startsWith(":");
    if (others || isOfFormat1) {
      for (const [path, inner] of this.scan()) {
        if (graph.files.get(path)?.isOutput) continue;
        if (others?.has(path) === false) graph.outputs.begin(graph.file(path));
        else if (isOfFormat1) this.#adoptFromFormat1(path, inner);
      }
    }
    return graph.files.below(dir).filter((file) => file.output.kind !== "none" && this.#mayHold(file.path));
  }

  /**
   * The entries of the folder, less those that another step builds or that the step names by themselves.
   * If the folder is a link, nothing behind it is an output, unless that link is a person's.
   */
  scan(): Map<string, Entry> {
    const { disk } = this.#context.world;
    const { path: dir } = this.folder;
    const entry = disk.entry(dir);
    const isOpen =
      entry?.kind === "folder" || (entry?.kind === "link" && isUnwritten(this.#personsLink, entry));
    this.entries = isOpen ? disk.entriesBelow(dir) : new Map();
    for (const path of this.entries.keys()) if (!this.#mayHold(path)) this.entries.delete(path);
    return this.entries;
  }

  /** After a scan, once the old outputs are out of the way. */
  begin(): void {
    const { graph, keeper, realPathOf } = this.#context;
    this.#others = new Map();
    for (const [path, entry] of this.entries) {
      if (graph.files.get(path)?.writer || entry.ctime >= this.#startedAt - FILE_CLOCK_LAG_MS) continue;
      this.#others.set(path, entry);
    }
    graph.outputs.noteOthers(this.folder, new Set(this.#others.keys()));
    for (const [path, { kind }] of this.#others) if (kind !== "folder") keeper.expose(realPathOf(path));
  }

  /** In place of `begin`, for a cluster job that an earlier daemon started. */
  resume(): void {
    const { output } = this.folder;
    const others = output.kind === "unfinished" ? output.others : undefined;
    if (others) this.#others = new Map([...this.scan()].filter(([path]) => others.has(path)));
  }

  /** After the step's processes have ended, and a scan. `hasMade` tells that of an entry which has changed. */
  findMade(hasMade: (path: string) => boolean): void {
    const { graph, step } = this.#context;
    const others = this.#others;
    let upstream: Set<StepNode> | undefined;
    const isReadUpstream = ({ consumers }: FileNode): boolean => {
      if (consumers.size === 0) return false;
      upstream ??= upstreamOf([step]);
      return [...consumers].some((consumer) => upstream?.has(consumer));
    };
    this.made = [...this.entries].flatMap(([path, entry]) => {
      const file = graph.files.get(path);
      const isOldOutput = file?.writer === step && file.output.kind !== "none";
      if (!isOldOutput) {
        if (!others || isUnwritten(others.get(path), entry) || !hasMade(path)) return [];
        if (file?.declarers?.size && others.has(path)) return [];
      }
      return file && isReadUpstream(file) ? [] : graph.file(path);
    });
  }

  /** Records the folder's files, which have their stats by now, and returns the digest that its readers compare. */
  finish(succeeded: boolean): string {
    const { graph, world } = this.#context;
    const { folder, made } = this;
    const isMade = new Set(made.map((file) => file.path));
    // A plan may have given one of them to another step in the meantime.
    const putBack = succeeded ? [] : (folder.contents ?? []).filter((file) => !isMade.has(file.path));
    const contents = [...made, ...putBack].filter(
      (file) => file.output.kind !== "none" && (!file.producer || file.folder === folder),
    );
    // With no record yet and nothing written, a failed run tells nothing about whose files these are.
    if (succeeded || folder.contents || contents.length > 0) graph.edges.setContents(folder, contents);
    const lines = [...this.entries.keys()].sort(compareText).flatMap((path) => {
      const entry = this.entries.get(path) as Entry;
      const file = isMade.has(path) ? graph.files.get(path) : undefined;
      // One of the other files may be the work of a program that the tracer does not see.
      const other = entry.kind === "folder" ? "folder" : `${stampOf(entry)} ${entry.mode}`;
      return file?.isUncompared
        ? []
        : `${path}\0${file ? contentKey(file.stat) : other}${entry.link ?? ""}\0`;
    });
    return world.digest(lines.join("") + (world.disk.entry(folder.path)?.link ?? ""));
  }

  #mayHold(path: string): boolean {
    const { graph, step } = this.#context;
    const file = graph.files.get(path);
    if (file?.folder === this.folder) return true;
    if (file?.producer || (file?.writer && file.writer !== step) || file?.volatile) return false;
    return !graph.madeFolders.has(path) && builtFolderOf(graph, path) === this.folder;
  }

  /** Format 1 has no record of a folder's files. Those that the last run made or wrote, and nobody since, are its own. */
  #adoptFromFormat1(path: string, entry: Entry): void {
    const { graph, step } = this.#context;
    const { startedAt = Infinity, endedAt = 0 } = step.lastRun ?? {};
    const isInRun = (time = 0): boolean => time > startedAt - FILE_CLOCK_LAG_MS && time <= endedAt + 1;
    if (
      graph.files.get(path)?.claims ||
      !(isInRun(entry.mtime) || (isInRun(entry.birthtime) && isInRun(entry.ctime)))
    )
      return;
    graph.outputs.end(graph.file(path), { kind: "made", content: stampOf(entry), link: entry.link });
  }
}
