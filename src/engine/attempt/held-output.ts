// One output during one attempt. What lies at its path goes to the history, so that the command starts as it would
// from scratch. Afterwards that version is put back, dropped or kept, and the path gets its new state.
import { UserError } from "../../base/errors.js";
import { isDirectoryPath, withoutSlash } from "../../base/paths.js";
import { contentKey, sameContent } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { recordStat } from "../../graph/invalidate.js";
import type { FileNode, StepNode } from "../../graph/nodes.js";
import {
  isAsLeft,
  isPartial,
  NO_OUTPUT,
  type OutputState,
  type Owner,
  type Present,
  type SettledOutput,
  settled,
  stampOf,
} from "../../graph/ownership.js";
import type { Keeper } from "../keep/keeper.js";
import { reapply } from "../keep/patches.js";
import { contentOf, ownerOfEntry, type Rescued, requestToTake } from "../keep/take-away.js";
import type { Entry, Held, StatResult, World } from "../world.js";
import { isOlderThanRun, isUnwritten, type Preparation, preparationOf } from "./output-rules.js";

/** What the outputs of one attempt share. */
export interface OutputContext {
  readonly graph: Graph;
  readonly world: World;
  readonly step: StepNode;
  readonly keeper: Keeper;
  /** Collects the originals to tell of. */
  readonly rescued: Rescued[];
  /** The path with the links in its folder resolved, as the tracer spells it. */
  realPathOf(path: string): string;
}

/** How an attempt ended, as far as its outputs are concerned. */
export interface Ending {
  readonly succeeded: boolean;
  /** It was stopped or killed. */
  readonly wasCutShort: boolean;
  readonly startedAt: number;
  /** The files came back from the history, so they are older than the attempt. */
  readonly isRestored?: boolean;
  /** Whether the step created what has changed at a path, or replaced it without reading it. */
  hasMade(path: string): boolean;
  /** Whether an entry came in a folder that the step renamed, and is not the step's work. */
  hasMovedIn(path: string): boolean;
}

export interface Discarding extends Pick<Ending, "startedAt" | "hasMade"> {
  /** Whether the tracer saw the step write a path. Undefined without the tracer. */
  readonly hasSeenWriting: ((path: string) => boolean) | undefined;
  /** The files of an unknown writer go too, as originals. */
  readonly takesUnseen: boolean;
}

/** What was at the path when the attempt began. */
interface Old extends Present {
  readonly entry: Entry;
  readonly owner: Owner;
  readonly preparation: Preparation;
}

export class HeldOutput {
  readonly file: FileNode;
  /** The state before the attempt. */
  readonly before: OutputState;
  /** What the step's processes left at the path. */
  left: Entry | undefined;
  readonly #context: OutputContext;
  /** The node whose state says that the path is still an output: its own, or that of its built folder. */
  readonly #named: FileNode;
  #old: Old | undefined;
  #moved: { readonly held: Held | undefined; readonly content: string } | undefined;

  constructor(context: OutputContext, file: FileNode, folder: FileNode | undefined) {
    this.#context = context;
    this.file = file;
    this.before = file.output;
    this.#named = folder ?? file;
    file.writer = context.step;
    file.overwrittenBy = undefined;
    if (!folder) context.graph.outputs.begin(file);
  }

  /** The command finds the old output at its path. */
  get #isInPlace(): boolean {
    return this.#old !== undefined && !this.#moved;
  }

  /** The step has written the path, as far as its entry shows. */
  get isWritten(): boolean {
    return this.left !== undefined && !(this.#isInPlace && isUnwritten(this.#old?.entry, this.left));
  }

  /** With a fresh stat. An output that a running step amends is never moved, since the step may be writing it. */
  prepare(entry: Entry | undefined, staysInPlace: boolean, isRunning = false): void {
    if (!entry) return;
    const { file, before: state } = this;
    const { graph, world, keeper, realPathOf } = this.#context;
    const owner = ownerOfEntry(file, entry, state);
    const { isDirectory, path } = file;
    const planned = preparationOf({ state, owner, kind: entry.kind, isDirectory, staysInPlace });
    const preparation = isRunning && planned !== "through" ? "stay" : planned;
    this.#old = { entry, stat: file.stat, owner, preparation };
    if (entry.kind === "folder") {
      if (preparation === "move" && world.disk.removeFolder(path))
        this.#moved = { held: undefined, content: "" };
      // The step has to remove the folder to write its file there.
      if (!isDirectory)
        for (const inner of world.disk.entriesBelow(`${path}/`).keys())
          if (!isDirectoryPath(inner)) keeper.expose(realPathOf(inner));
    } else if (preparation === "through") {
      // After a kill, only this tells the link from one that the step made.
      if (settled(state).kind !== "through") graph.outputs.begin(file, { kind: "through", content: "" });
      const isStepWork = state.kind === "through" && isAsLeft(state, { stat: file.stat, entry });
      keeper.expose(realPathOf(withoutSlash(path)));
      if (isDirectory) return;
      if (isStepWork && file.stat) keeper.trust(world.disk.realPath(path), file.stat);
      else keeper.expose(world.disk.realPath(path));
    } else if (preparation === "stay") {
      if (owner === "step") keeper.trust(realPathOf(withoutSlash(path)), entry);
      else keeper.expose(realPathOf(withoutSlash(path)));
    } else {
      const reason = owner === "step" && this.#wasPartial ? "stop" : "rerun";
      const held = keeper.occasion.hold(requestToTake(graph, file, entry, owner, reason));
      this.#moved = { held: preparation === "move" ? held : undefined, content: contentOf(file, entry) };
      if (preparation === "rescue") this.#rescue(held, entry);
    }
  }

  /** The path had a file before the attempt. */
  get hadEntry(): boolean {
    return this.#old !== undefined;
  }

  /** For a run that is restored: puts the old output back if it is a result with this content, and tells whether it did. */
  reuse(content: string): boolean {
    const moved = this.#moved;
    if (this.#old?.owner !== "step" || moved?.content !== content || !moved.held?.putBack(true)) return false;
    this.#moved = { held: undefined, content };
    return true;
  }

  get #wasPartial(): boolean {
    return this.#old !== undefined && isPartial(this.before, this.#old);
  }

  /** For a run that was stopped: moves what it wrote to the history, so that `finish` puts back the old output. */
  discard({ startedAt, hasMade, hasSeenWriting, takesUnseen }: Discarding): void {
    const { file, left } = this;
    const { graph, keeper, step } = this.#context;
    if (!left || left.kind === "folder" || file.volatile || this.#isInPlace || step.options.incremental)
      return;
    // The output may be a folder, and the entry a link to one.
    const path = withoutSlash(file.path);
    if (!hasMade(path) || isOlderThanRun(left, startedAt)) return;
    // Without the tracer, a new file counts as the step's where it has taken the place of an old output.
    const isSteps = hasSeenWriting ? hasSeenWriting(path) : this.#old?.owner === "step";
    if (!isSteps && !takesUnseen) return;
    const owner = isSteps ? "step" : "doubt";
    try {
      const to = keeper.occasion.hold(requestToTake(graph, file, left, owner, "stop"))?.keep();
      if (to && left.size > 0) this.#context.rescued.push({ path, to, isAsLeft: true });
      this.left = undefined;
    } catch (error) {
      // It then stays, like the output of a run that failed.
      if (!(error instanceof UserError)) throw error;
    }
  }

  /** After the step's processes have ended and `left` is set. A volatile file has no `result`. */
  finish(result: StatResult | undefined, ending: Ending): void {
    const { file, left } = this;
    const { graph } = this.#context;
    file.writer = undefined;
    if (file.producer?.state === "PENDING") graph.journal.toCheck.add(file.producer);
    graph.noteEntryChanged(file.path);
    // A plan may have made the file static in the meantime.
    const isStillOutput = this.#named.output.kind === "unfinished";
    if (!left && !ending.succeeded && this.#putBack()) {
      if (isStillOutput && this.before.kind !== "unfinished") graph.outputs.revert(file);
      return;
    }
    if (result) {
      file.statTick = result.tick;
      file.writtenTick = result.tick;
      // A path that leads through a link which the step made has no entry of its own.
      recordStat(graph, file, left ? result.stat : null);
    }
    const isOriginalReproduced = this.#settleMoved();
    if (!isStillOutput) return;
    const before = settled(this.before);
    const state = left ? this.#stateOf(left, isOriginalReproduced, ending) : this.#stateOfAbsent();
    const isMarked = state.kind !== "none" && left && this.#isPartial(left, ending);
    graph.outputs.end(file, isMarked ? { ...state, isPartial: true } : state);
    if (before.kind === "patched" && state !== before) reapply(graph, file, before.patches);
  }

  #rescue(held: Held | undefined, { link }: Entry): void {
    const { world, rescued } = this.#context;
    const { path } = this.file;
    const to = held?.keep();
    if (to && link === undefined) rescued.push({ path, to });
    else if (to) {
      const text = `${path} had been replaced with a link to ${link}. Its target is untouched, and the link was moved to ${to}`;
      world.report({ type: "notice", level: "warning", text });
    }
  }

  /** The folders in a built folder come back with their files. */
  #putBack(): boolean {
    const { file } = this;
    if (this.#old?.preparation !== "move" || !this.#moved) return false;
    if (this.#moved.held) return this.#moved.held.putBack();
    try {
      if (file.isDirectory && !file.folder) this.#context.world.disk.makeFolders(file.path);
      return file.isDirectory;
    } catch {
      return false;
    }
  }

  /** Drops or keeps the version that was moved away. Tells whether it was an original, and the step wrote the same. */
  #settleMoved(): boolean {
    const { file, left, before } = this;
    const { world, rescued } = this.#context;
    if (!this.#moved || !this.#old) return false;
    const { held, content } = this.#moved;
    const { owner, entry } = this.#old;
    const isResult = owner === "step";
    const isHashed = isResult && !file.volatile;
    const isSame =
      left !== undefined &&
      (isHashed ? content === contentOf(file, left) : held?.compareWithPath() === "same");
    const isWorthless = !isResult && entry.kind === "file" && entry.size === 0;
    const to = isSame || isWorthless ? void held?.drop() : held?.keep();
    const isAsLeft = (owner === "doubt" && before.kind !== "unfinished") || undefined;
    // A step that links or moves a source to its output would be warned of at every run.
    if (to && !(isAsLeft && left)) rescued.push({ path: file.path, to, isAsLeft });
    if (!left && !to && this.#old.preparation === "move")
      world.report({ type: "file.cleaned", path: file.path });
    return isSame && !isResult && !isWorthless;
  }

  /** Clean-up still has to remove the folders that were made for an output that is gone. */
  #stateOfAbsent(): SettledOutput {
    return this.#moved && this.#named === this.file ? { kind: "made", content: contentKey(null) } : NO_OUTPUT;
  }

  #stateOf(left: Entry, isOriginalReproduced: boolean, ending: Ending): SettledOutput {
    const { file } = this;
    const { world, step, keeper } = this.#context;
    const before = settled(this.before);
    const content = file.volatile ? stampOf(left) : contentKey(file.stat);
    const old = this.#isInPlace ? this.#old : undefined;
    const isUntouched = isUnwritten(old?.entry, left);
    if (old?.preparation === "through" && isUntouched) {
      const isStepWork = file.isDirectory || keeper.isAccountedFor(world.disk.realPath(file.path));
      return { kind: isStepWork ? "through" : "found", content };
    }
    if (isUntouched && old?.owner === "person") {
      const isAccepted = ending.succeeded && !file.volatile && file.producer === step;
      return isAccepted ? { kind: "found", content } : before;
    }
    if (isUntouched && before.kind === "patched") return before;

    const isMade = isUntouched
      ? old?.owner === "step"
      : !isOriginalReproduced && this.#isAllStepWork(left, ending);
    const kind = isMade || left.kind === "folder" ? "made" : "mixed";
    return left.link === undefined ? { kind, content } : { kind, content, link: left.link };
  }

  #isPartial(left: Entry, { succeeded, wasCutShort, hasMade }: Ending): boolean {
    const { file } = this;
    if (succeeded || file.volatile) return false;
    const old = this.#old;
    if (left.kind === "folder") return old ? this.#wasPartial : wasCutShort;
    const isAsBefore =
      old && old.entry.link === left.link && (file.isDirectory || sameContent(old.stat, file.stat));
    if (isAsBefore) return this.#wasPartial;
    return wasCutShort && (this.#isInPlace || hasMade(withoutSlash(file.path)));
  }

  /** For an entry that has changed during the run: the step wrote all of it, or the history has the rest. */
  #isAllStepWork(left: Entry, { startedAt, isRestored, hasMade, hasMovedIn }: Ending): boolean {
    const { file } = this;
    const { keeper, realPathOf } = this.#context;
    const old = this.#isInPlace ? this.#old?.entry : undefined;
    if (keeper.reproduced.size > 0 && keeper.reproduced.has(realPathOf(file.path))) return false;
    // Someone wrote it after the step had ended.
    if (left.kind === "file" && !file.volatile && file.stat?.mtime !== left.mtime) return false;
    if (isRestored) return hasMade(file.path);
    if (old?.inode !== left.inode && isOlderThanRun(left, startedAt)) return false;
    return old ? keeper.isAccountedFor(realPathOf(file.path)) : hasMade(file.path) && !hasMovedIn(file.path);
  }
}
